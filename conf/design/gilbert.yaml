description: A six-HEMT Gilbert cell behind ideal baluns.
source: >-
  Sizes and bias are from Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), section VI.2: a lower pair of
  2 x 40 um at 10 mA and 3 V, and a quad of 6 x 50 um at 5 mA and 1.6 V. Its schematic is not known, so the loads, the
  terminations and the ideal tail source are assumed.
device: angelov
analysis: {type: mixer, output: if, input: [RF], lo_frequency: lo_frequency}
params:
  lo_power: 0dBm
  rf_power: -40dBm  # of each tone
  rf_frequency: 5.1GHz
  if_frequency: 100MHz
  lo_frequency: rf_frequency - if_frequency
  tone_spacing: 10MHz
  pair_width: 80um
  quad_width: 300um
  current: 10mA  # in each transistor of the lower pair
  vdd: 8V
  pair_gate_bias: 0.05V
  quad_gate_bias: 2.66V
  r_load: 300ohm  # of each side
  r_rf: 800ohm  # across the pair's gates
  r_lo: 200ohm  # across the quad's gates
circuit:
  RF:
    type: port
    nodes: [rf, 0]
    tones: [{frequency: rf_frequency, power: rf_power}, {frequency: rf_frequency + tone_spacing, power: rf_power}]
  LO: {type: port, nodes: [lo, 0], tones: [{frequency: lo_frequency, power: lo_power}]}
  IF: {type: port, nodes: [if, 0]}
  Brf: {type: balun, nodes: [rf, rf_p, rf_n, rf_bias], impedance_ratio: r_rf / 50ohm}
  Blo: {type: balun, nodes: [lo, lo_p, lo_n, lo_bias], impedance_ratio: r_lo / 50ohm}
  Bif: {type: transformer, nodes: [if_p, if_n, if, 0], ratio: sqrt(50ohm / (2 * r_load))}
  Rrf: {type: resistor, nodes: [rf_p, rf_n], r: r_rf}
  Rlo: {type: resistor, nodes: [lo_p, lo_n], r: r_lo}
  Vdd: {type: voltage_source, nodes: [vdd, 0], dc: vdd}
  Vpair: {type: voltage_source, nodes: [rf_bias, 0], dc: pair_gate_bias}
  Vquad: {type: voltage_source, nodes: [lo_bias, 0], dc: quad_gate_bias}
  cell:  # conf/subcircuit/gilbert_cell.yaml: the loads R1 and R2, the quad M1 to M4, the pair M5 and M6, and Itail
    type: gilbert_cell
    inline: true
    nodes: [rf_p, rf_n, lo_p, lo_n, if_p, if_n, vdd]
    pair_width: pair_width
    quad_width: quad_width
    current: current
    r_load: r_load
sweeps:
  frequency: {parameter: rf_frequency, start: 1GHz, stop: 10GHz, points: 19}
  rf_power: {parameter: rf_power, start: -40dBm, stop: -12dBm, step: 2dB, analysis: hb}
searches:
  gain_imd:
    description: The trade-off between conversion gain, IIP3 and DC power.
    variables: &sizes_and_bias
      pair_width: {low: 30um, high: 300um, scale: log}
      quad_width: {low: 60um, high: 600um, scale: log}
      current: {low: 3mA, high: 20mA, scale: log}
      quad_gate_bias: {low: 1.2V, high: 3.5V}
      r_load: {low: 100ohm, high: 600ohm}
      lo_power: {low: -8dBm, high: 6dBm}
    maximize: [conversion_gain_db, iip3_dbm]
    minimize: dc_power_w
    constraints: [conversion_gain_db >= 6]
    verify: &real_drive {params: {rf_power: -25dBm}}
    trials: 500
  linearity:
    description: The highest IIP3 at 6 dB of gain, on the thesis's DC power.
    variables: *sizes_and_bias
    maximize: iip3_dbm
    constraints: [conversion_gain_db >= 6, dc_power_w <= 161mW]
    verify: *real_drive
    trials: 500
tolerances:  # assumed
  r_load: {sigma: 3%}
  current: {sigma: 2%}
  vdd: 2%
  device.vpk: {sigma: 30mV, mismatch: 3mV}
  device.width: {mismatch: 0.5%}
corners:  # assumed
  low: {vdd: 0.95 * vdd, current: 0.95 * current, r_load: 0.92 * r_load, device.vpk: device.vpk + 60mV}
  high: {vdd: 1.05 * vdd, current: 1.05 * current, r_load: 1.08 * r_load, device.vpk: device.vpk - 60mV}
