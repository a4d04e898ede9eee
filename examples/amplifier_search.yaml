description: The most linear stage that still has 12 dB of gain, in resistors that can be bought.
analysis: volterra
variables:
  r_load: {low: 100ohm, high: 680ohm, series: E24}
  r_emitter: {low: 4.7ohm, high: 100ohm, series: E24}
  R2.r: {low: 1.5kohm, high: 5.6kohm, series: E24}
maximize: iip3_dbm
constraints: [gain_db >= 12dB, noise_figure_db <= 5dB, dc_power_w <= 60mW]
tolerances: {r_load: 5%, r_emitter: 5%, R1.r: 5%, R2.r: 5%, Q1.bf: {sigma: 20}}
verify: {params: {v_tone: 10mV}}
trials: 150
