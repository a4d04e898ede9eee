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
  pair_gate: 0.05V
  quad_gate: 2.66V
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
  Vpair: {type: voltage_source, nodes: [rf_bias, 0], dc: pair_gate}
  Vquad: {type: voltage_source, nodes: [lo_bias, 0], dc: quad_gate}
  Itail: {type: current_source, nodes: [tail, 0], dc: 2 * current}
  R1: {type: resistor, nodes: [vdd, if_p], r: r_load}
  R2: {type: resistor, nodes: [vdd, if_n], r: r_load}
  M1: {model: device, nodes: [if_p, lo_p, a], width: quad_width}
  M2: {model: device, nodes: [if_n, lo_n, a], width: quad_width}
  M3: {model: device, nodes: [if_p, lo_n, b], width: quad_width}
  M4: {model: device, nodes: [if_n, lo_p, b], width: quad_width}
  M5: {model: device, nodes: [a, rf_p, tail], width: pair_width}
  M6: {model: device, nodes: [b, rf_n, tail], width: pair_width}
sweeps:
  frequency: {parameter: rf_frequency, start: 1GHz, stop: 10GHz, points: 19}
  rf_power: {parameter: rf_power, start: -40dBm, stop: -12dBm, step: 2dB, analysis: hb}
