description: A rat race of three low-pass sections and one high-pass. p3 gives the sum of p1 and p2, and p4 their difference.
source: Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), equation 4.6.
terminals: [p1, p2, p3, p4]
params:
  frequency: 1GHz
  z0: 50ohm
  l: sqrt(2) * z0 / (2 * pi * frequency)
  c: 1 / (2 * pi * frequency * sqrt(2) * z0)
circuit:
  L13: {type: inductor, nodes: [p1, p3], l: l}
  L14: {type: inductor, nodes: [p1, p4], l: l}
  L23: {type: inductor, nodes: [p2, p3], l: l}
  C1: {type: capacitor, nodes: [p1, 0], c: 2 * c}
  C2: {type: capacitor, nodes: [p2, 0], c: c}
  C3: {type: capacitor, nodes: [p3, 0], c: 2 * c}
  C4: {type: capacitor, nodes: [p4, 0], c: c}
  C24a: {type: capacitor, nodes: [p2, tee], c: c}
  L24: {type: inductor, nodes: [tee, 0], l: l}
  C24b: {type: capacitor, nodes: [tee, p4], c: c}
