description: A 90° hybrid of one quarter-wave pair. From p1, p4 is coupled and p3 follows it by 90°; p2 is isolated.
source: Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), equations 4.3 to 4.5.
terminals: [p1, p2, p3, p4]
params:
  frequency: 1GHz
  z0: 50ohm
  coupling: sqrt(1 / 2)  # of the voltage
circuit:
  T:
    type: coupled_line
    nodes: [p1, p4, p3, p2]
    z_even: z0 * sqrt((1 + coupling) / (1 - coupling))
    z_odd: z0 * sqrt((1 - coupling) / (1 + coupling))
    angle: 90deg
    frequency: frequency
