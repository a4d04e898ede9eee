description: A 90° hybrid of four quarter-wave lines. From p1, p3 follows p4 by 90°; p2 is isolated.
source: Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), section IV.1.1, with the main lines at z0/√2.
terminals: [p1, p2, p3, p4]
params:
  frequency: 1GHz
  z0: 50ohm
circuit:
  T14: {type: line, nodes: [p1, p4], z0: z0 / sqrt(2), delay: 0.25 / frequency}
  T23: {type: line, nodes: [p2, p3], z0: z0 / sqrt(2), delay: 0.25 / frequency}
  T12: {type: line, nodes: [p1, p2], z0: z0, delay: 0.25 / frequency}
  T34: {type: line, nodes: [p3, p4], z0: z0, delay: 0.25 / frequency}
