description: A bipolar transistor's hybrid-π circuit, with a split base-collector capacitance and a package.
note: The transistor's model is linear and holds at one bias. It says nothing of DC currents, distortion or shot noise.
terminals: [collector, base, emitter]
params:
  gm: 0.2S
  rpi: 400ohm
  cpi: 4pF
  cmu: 0.1pF
  cbx: 0.2pF  # from the base to the collector, outside `rb`
  ro: 5kohm
  cce: 0.2pF
  tau: 3ps
  rb: 8ohm
  rc: 3ohm
  re: 0.5ohm
  lb: 0.7nH
  lc: 0.7nH
  le: 0.4nH
  cpb: 0.1pF
  cpc: 0.1pF
  cpbc: 20fF
circuit:
  Cpb: {type: capacitor, nodes: [base, emitter], c: cpb}
  Cpc: {type: capacitor, nodes: [collector, emitter], c: cpc}
  Cpbc: {type: capacitor, nodes: [base, collector], c: cpbc}
  Lb: {type: inductor, nodes: [base, bx], l: lb}
  Lc: {type: inductor, nodes: [collector, c], l: lc, r: rc}
  Le: {type: inductor, nodes: [ex, emitter], l: le}
  Rb: {type: resistor, nodes: [bx, b], r: rb}
  Re: {type: resistor, nodes: [e, ex], r: re}
  Rpi: {type: resistor, nodes: [b, e], r: rpi, noisy: false}
  Cpi: {type: capacitor, nodes: [b, e], c: cpi}
  Cmu: {type: capacitor, nodes: [b, c], c: cmu}
  Cbx: {type: capacitor, nodes: [bx, c], c: cbx}
  Cce: {type: capacitor, nodes: [c, ex], c: cce}
  Ro: {type: resistor, nodes: [c, e], r: ro, noisy: false}
  Gm: {type: vccs, nodes: [c, e, b, e], gain: gm, delay: tau}
