description: A bipolar stage at 900 MHz. The transistor's card is assumed, and typical of a small RF part.
params: {supply: 3V, r_base: 47k, l_emitter: 0.5nH, l_input: 4nH}
models:
  small_npn:
    {type: npn, is: 0.2fA, bf: 130, vaf: 40V, ikf: 60mA, rb: 8, re: 0.6, rc: 4, cje: 0.7pF, cjc: 0.2pF, tf: 10ps, kf: 1e-14}
circuit:
  input: {type: port, nodes: [in, 0]}
  C1: {type: capacitor, nodes: [in, a], c: 47pF}
  L1: {type: inductor, nodes: [a, b], l: l_input, r: 0.5}
  RB: {type: resistor, nodes: [vcc, b], r: r_base}
  Q1: {model: small_npn, nodes: [c, b, e]}
  LE: {type: inductor, nodes: [e, 0], l: l_emitter}
  RC: {type: resistor, nodes: [vcc, c], r: 200}
  C2: {type: capacitor, nodes: [c, out], c: 47pF}
  output: {type: port, nodes: [out, 0]}
  VCC: {type: voltage_source, nodes: [vcc, 0], dc: supply}
analysis:
  type: noise
  output: out
  frequency: 900MHz
  frequencies: {start: 100MHz, stop: 5GHz, points: 69, scale: log}
