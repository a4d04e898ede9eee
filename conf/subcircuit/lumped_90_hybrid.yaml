description: A 90° hybrid of two low-pass sections joined by capacitors. From p1, p3 follows p4 by 90°; p2 is isolated.
source: Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), equation 4.7 for an even split.
terminals: [p1, p2, p3, p4]
params:
  frequency: 1GHz
  z0: 50ohm
  l: z0 / (2 * pi * frequency * sqrt(2))
  c_across: 1 / (2 * pi * frequency * z0)
  c_shunt: (sqrt(2) - 1) * c_across
circuit:
  L13: {type: inductor, nodes: [p1, p3], l: l}
  L24: {type: inductor, nodes: [p2, p4], l: l}
  C12: {type: capacitor, nodes: [p1, p2], c: c_across}
  C34: {type: capacitor, nodes: [p3, p4], c: c_across}
  C1: {type: capacitor, nodes: [p1, 0], c: c_shunt}
  C2: {type: capacitor, nodes: [p2, 0], c: c_shunt}
  C3: {type: capacitor, nodes: [p3, 0], c: c_shunt}
  C4: {type: capacitor, nodes: [p4, 0], c: c_shunt}
