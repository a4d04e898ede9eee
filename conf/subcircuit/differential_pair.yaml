description: A differential pair of the design's main device, on a third FET as its tail. The caller biases both gates.
source: >-
  Sizes, current and loads are from Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), section IV.5. The
  tail's bias is assumed: a bypassed ideal source under M3 sets its current, whatever the device's threshold.
terminals: [in_p, in_n, out_p, out_n, vdd]
params:
  width: 60um
  tail_width: 80um
  current: 10mA  # of the tail
  r_load: 610ohm  # of each side
circuit:
  R1: {type: resistor, nodes: [vdd, out_n], r: r_load}
  R2: {type: resistor, nodes: [vdd, out_p], r: r_load}
  M1: {model: device, nodes: [out_n, in_p, tail], width: width}
  M2: {model: device, nodes: [out_p, in_n, tail], width: width}
  M3: {model: device, nodes: [tail, 0, foot], width: tail_width}
  Itail: {type: current_source, nodes: [foot, 0], dc: current}
  Ctail: {type: capacitor, nodes: [foot, 0], c: 1nF}
