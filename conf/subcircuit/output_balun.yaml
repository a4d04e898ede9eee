description: An active balun from two antiphase inputs to one output, through a source follower. DC is blocked at all three.
source: >-
  The output balun of Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), section IV.5. The blocks, the
  gates' resistors and the follower's size and current are assumed.
terminals: [in_p, in_n, out, vdd]
params:
  width: 60um
  tail_width: 80um
  current: 10mA  # of the tail
  r_load: 610ohm  # of each side
  gate_bias: 2.1V
  follower_width: 60um
  follower_current: 5mA
  r_gate: 2kohm
  c_block: 50pF
circuit:
  Vgate: {type: voltage_source, nodes: [bias, 0], dc: gate_bias}
  Cp: {type: capacitor, nodes: [in_p, gate_p], c: c_block}
  Cn: {type: capacitor, nodes: [in_n, gate_n], c: c_block}
  Rp: {type: resistor, nodes: [gate_p, bias], r: r_gate}
  Rn: {type: resistor, nodes: [gate_n, bias], r: r_gate}
  pair:
    type: differential_pair
    inline: true
    nodes: [gate_p, gate_n, drain_p, drain_n, vdd]
    width: width
    tail_width: tail_width
    current: current
    r_load: r_load
  M4: {model: device, nodes: [vdd, drain_p, follower], width: follower_width}
  M5: {model: device, nodes: [follower, bias, sink], width: follower_width}
  Isink: {type: current_source, nodes: [sink, 0], dc: follower_current}
  Csink: {type: capacitor, nodes: [sink, 0], c: 1nF}
  Cout: {type: capacitor, nodes: [follower, out], c: 10 * c_block}
