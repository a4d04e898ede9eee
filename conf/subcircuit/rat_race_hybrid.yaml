description: A 180° hybrid of a ring of lines. p3 gives the sum of p1 and p2, and p4 their difference.
source: Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), section IV.1.2.
terminals: [p1, p2, p3, p4]
params:
  frequency: 1GHz
  z0: 50ohm
circuit:
  T13: {type: line, nodes: [p1, p3], z0: z0 * sqrt(2), delay: 0.25 / frequency}
  T14: {type: line, nodes: [p1, p4], z0: z0 * sqrt(2), delay: 0.25 / frequency}
  T23: {type: line, nodes: [p2, p3], z0: z0 * sqrt(2), delay: 0.25 / frequency}
  T24: {type: line, nodes: [p2, p4], z0: z0 * sqrt(2), delay: 0.75 / frequency}
