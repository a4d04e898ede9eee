description: A Gilbert cell of six FETs of the design's main device. The caller biases all four gates.
source: >-
  Sizes and current are from Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), section VI.2. The loads and the
  ideal tail source are assumed.
terminals: [rf_p, rf_n, lo_p, lo_n, if_p, if_n, vdd]
params:
  pair_width: 80um
  quad_width: 300um
  current: 10mA  # in each transistor of the lower pair
  r_load: 300ohm  # of each side
circuit:
  Itail: {type: current_source, nodes: [tail, 0], dc: 2 * current}
  R1: {type: resistor, nodes: [vdd, if_p], r: r_load}
  R2: {type: resistor, nodes: [vdd, if_n], r: r_load}
  M1: {model: device, nodes: [if_p, lo_p, a], width: quad_width}
  M2: {model: device, nodes: [if_n, lo_n, a], width: quad_width}
  M3: {model: device, nodes: [if_p, lo_n, b], width: quad_width}
  M4: {model: device, nodes: [if_n, lo_p, b], width: quad_width}
  M5: {model: device, nodes: [a, rf_p, tail], width: pair_width}
  M6: {model: device, nodes: [b, rf_n, tail], width: pair_width}
