description: A balun of two quarter-wave pairs, which is balanced even where `z_even` is low.
source: >-
  Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), section IV.1.4. `z_odd` follows from the match at the
  centre, 1/z_odd - 1/z_even = 2/√(z0·z_load).
terminals: [single, plus, minus]
params:
  frequency: 1GHz
  z0: 50ohm
  z_load: 100ohm  # from plus to minus
  z_even: 120ohm
  z_odd: 1 / (1 / z_even + 2 / sqrt(z0 * z_load))
circuit:
  T1: {type: coupled_line, nodes: [single, 0, middle, plus], z_even: z_even, z_odd: z_odd, angle: 90deg, frequency: frequency}
  T2: {type: coupled_line, nodes: [middle, minus, end, 0], z_even: z_even, z_odd: z_odd, angle: 90deg, frequency: frequency}
