description: An active LO balun, a differential pair with one gate driven. Its variant is `balun_output`.
source: >-
  Sizes, current, loads and supply are from Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), section
  IV.5. Its schematic is not known, so the tail's bias, the blocks and `r_termination` are assumed.
device: angelov
analysis: {type: volterra, output: [out_p, out_n], input: [RF]}
headline: [voltage_gain_db, cmrr_db, amplitude_balance_db, phase_balance_deg, iip3_dbm, im3_dbc, input_return_loss_db]
params:
  rf_power: -30dBm  # of each tone
  rf_frequency: 5GHz
  tone_spacing: 10MHz
  width: 60um
  current: 10mA  # of the tail
  tail_width: 80um * current / 10mA
  r_load: 610ohm  # of each side
  vdd: 8V
  gate_bias: 2.1V
  r_termination: 1kohm  # what each output drives
circuit:
  RF:
    type: port
    nodes: [in, 0]
    tones: [{frequency: rf_frequency, power: rf_power}, {frequency: rf_frequency + tone_spacing, power: rf_power}]
  Vdd: {type: voltage_source, nodes: [vdd, 0], dc: vdd}
  stage:  # conf/subcircuit/input_balun.yaml: the pair M1 and M2, and the tail M3
    type: input_balun
    inline: true
    nodes: [in, out_p, out_n, vdd]
    width: width
    tail_width: tail_width
    current: current
    r_load: r_load
    gate_bias: gate_bias
  OUTP: {type: port, nodes: [out_p, 0], z0: r_termination}
  OUTN: {type: port, nodes: [out_n, 0], z0: r_termination}
sweeps:
  frequency: {parameter: rf_frequency, start: 1GHz, stop: 15GHz, points: 29}
  rf_power: {parameter: rf_power, start: -30dBm, stop: -4dBm, step: 2dB, analysis: hb, headline: [voltage_gain_db, im3_dbc]}
  current:
    description: Gain and distortion against the current, for three widths.
    parameter: current
    start: 4mA
    stop: 14mA
    points: 21
    grid: {width: [40um, 60um, 100um]}
    headline: [voltage_gain_db, im3_dbc, cmrr_db]
searches:
  gain_imd:
    description: The pair's width and current, for gain against distortion.
    variables:
      width: {low: 40um, high: 200um}
      current: {low: 4mA, high: 14mA}
    maximize: [voltage_gain_db, iip3_dbm]
    constraints: [M1.vds_v >= 1.5V, cmrr_db >= 15dB]
    trials: 200
tolerances: {r_load: {sigma: 3%}, current: {sigma: 2%}, vdd: 2%, device.width: {mismatch: 0.5%}}  # assumed
