description: An active balun from a matched 50 Ω input to two antiphase outputs. DC is blocked at all three.
source: The LO balun of Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), section IV.5. The blocks are assumed.
terminals: [in, out_p, out_n, vdd]
params:
  width: 60um
  tail_width: 80um
  current: 10mA  # of the tail
  r_load: 610ohm  # of each side
  gate_bias: 2.1V
  c_block: 50pF
circuit:
  Vgate: {type: voltage_source, nodes: [bias, 0], dc: gate_bias}
  Cin: {type: capacitor, nodes: [in, gate], c: c_block}
  Rin: {type: resistor, nodes: [gate, bias], r: 50ohm}
  pair:
    type: differential_pair
    inline: true
    nodes: [gate, bias, drain_p, drain_n, vdd]
    width: width
    tail_width: tail_width
    current: current
    r_load: r_load
  Cp: {type: capacitor, nodes: [drain_p, out_p], c: c_block}
  Cn: {type: capacitor, nodes: [drain_n, out_n], c: c_block}
