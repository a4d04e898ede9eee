# A six-HEMT Gilbert cell with a 5 GHz LO and two RF tones. Widths are in millimetres.
params: {vlo: 0.4V, vrf: 5mV}
analysis: {type: mixer, output: [op, on], lo_frequency: 5GHz}
subcircuits:
  hemt:
    terminals: [d, g, s]
    params: {w: 0.1}
    circuit:
      B1:
        type: equations
        nodes: [d, s]
        current: 0.2 * w * (1 + tanh(2.7 * (V(g,s) + 0.17))) * tanh(2.5 * V(d,s)) * (1 + 0.05 * V(d,s))
      Cgs: {type: capacitor, nodes: [g, s], c: 0.8p * w}
      Cgd: {type: capacitor, nodes: [g, d], c: 0.15p * w}
      Cds: {type: capacitor, nodes: [d, s], c: 0.2p * w}
      Rds: {type: resistor, nodes: [d, s], r: 1000 / w}
circuit:
  Vdd: {type: voltage_source, nodes: [vdd, 0], dc: 8}
  R1: {type: resistor, nodes: [vdd, op], r: 300}
  R2: {type: resistor, nodes: [vdd, on], r: 300}
  C1: {type: capacitor, nodes: [op, 0], c: 0.2p}
  C2: {type: capacitor, nodes: [on, 0], c: 0.2p}
  X1: {type: hemt, nodes: [op, g1, a], w: 0.3}
  X2: {type: hemt, nodes: [on, g2, a], w: 0.3}
  X3: {type: hemt, nodes: [op, g2, b], w: 0.3}
  X4: {type: hemt, nodes: [on, g1, b], w: 0.3}
  X5: {type: hemt, nodes: [a, g5, t], w: 0.08}
  X6: {type: hemt, nodes: [b, g6, t], w: 0.08}
  Rt: {type: resistor, nodes: [t, 0], r: 50}
  Vl1: {type: voltage_source, nodes: [l1, 0], dc: 2.8, tones: [{frequency: 5G, amplitude: vlo, phase: -90}]}
  Vl2: {type: voltage_source, nodes: [l2, 0], dc: 2.8, tones: [{frequency: 5G, amplitude: -vlo, phase: -90}]}
  Rl1: {type: resistor, nodes: [l1, g1], r: 50}
  Rl2: {type: resistor, nodes: [l2, g2], r: 50}
  Va:
    type: voltage_source
    nodes: [r1, 0]
    dc: 0.6
    tones: [{frequency: 5.1G, amplitude: vrf, phase: -90}, {frequency: 5.11G, amplitude: vrf, phase: -90}]
  Vb:
    type: voltage_source
    nodes: [r2, 0]
    dc: 0.6
    tones: [{frequency: 5.1G, amplitude: -vrf, phase: -90}, {frequency: 5.11G, amplitude: -vrf, phase: -90}]
  Rr1: {type: resistor, nodes: [r1, g5], r: 50}
  Rr2: {type: resistor, nodes: [r2, g6], r: 50}
