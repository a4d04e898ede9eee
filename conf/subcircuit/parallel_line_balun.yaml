description: A balun of one quarter-wave pair. Its balance is only as good as `z_even` is high.
source: Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), section IV.1.4.
terminals: [single, plus, minus]
params:
  frequency: 1GHz
  z0: 50ohm
  z_load: 50ohm  # from plus to minus
  z_odd: sqrt(z0 * z_load) / 2
  z_even: 10 * z_odd  # the least that the thesis advises
circuit:
  T: {type: coupled_line, nodes: [single, 0, plus, minus], z_even: z_even, z_odd: z_odd, angle: 90deg, frequency: frequency}
