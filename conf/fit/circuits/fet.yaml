description: A FET's small-signal circuit, with its pads and leads.
note: The FET's model is linear and holds at one bias. It says nothing of DC currents, distortion or channel noise.
terminals: [drain, gate, source]
params:
  gm: 50mS
  gds: 4mS
  cgs: 0.2pF
  cgd: 30fF
  cds: 40fF
  ri: 2ohm
  tau: 1ps
  rg: 2ohm
  rd: 2ohm
  rs: 2ohm
  lg: 40pH
  ld: 40pH
  ls: 10pH
  cpg: 20fF
  cpd: 20fF
circuit:
  Lg: {type: inductor, nodes: [gate, gate_pad], l: lg}
  Ld: {type: inductor, nodes: [drain, drain_pad], l: ld}
  Ls: {type: inductor, nodes: [s, source], l: ls, r: rs}
  Cpg: {type: capacitor, nodes: [gate_pad, source], c: cpg}
  Cpd: {type: capacitor, nodes: [drain_pad, source], c: cpd}
  Rg: {type: resistor, nodes: [gate_pad, g], r: rg}
  Rd: {type: resistor, nodes: [drain_pad, d], r: rd}
  Cgs: {type: capacitor, nodes: [g, i], c: cgs}
  Ri: {type: resistor, nodes: [i, s], r: ri}
  Cgd: {type: capacitor, nodes: [g, d], c: cgd}
  Cds: {type: capacitor, nodes: [d, s], c: cds}
  Gm: {type: vccs, nodes: [d, s, g, i], gain: gm, delay: tau}
  Gds: {type: vccs, nodes: [d, s, d, s], gain: gds}
