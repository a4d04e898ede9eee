description: A doubly balanced ring of four FETs with no drain bias, between ideal baluns.
source: The textbook circuit. All values are assumed.
device: angelov_symmetric
analysis: {type: mixer, output: if, input: [RF], lo_frequency: lo_frequency}
metrics: {conversion_loss_db: -conversion_gain_db}
headline: [conversion_loss_db, iip3_dbm, noise_figure_db, lo_rf_isolation_db, lo_if_isolation_db, rf_if_isolation_db]
params:
  lo_power: 5dBm
  rf_power: -20dBm  # of each tone
  rf_frequency: 2.1GHz
  if_frequency: 100MHz
  lo_frequency: rf_frequency - if_frequency
  tone_spacing: 10MHz
  width: 300um
  mismatch: 2%  # of one FET's width; without it the isolation is infinite
  threshold: device.threshold
  gate_bias: threshold
  r_lo: 400ohm  # across the gates
circuit:
  RF:
    type: port
    nodes: [rf, 0]
    tones: [{frequency: rf_frequency, power: rf_power}, {frequency: rf_frequency + tone_spacing, power: rf_power}]
  LO: {type: port, nodes: [lo, 0], tones: [{frequency: lo_frequency, power: lo_power}]}
  IF: {type: port, nodes: [if, 0]}
  Vgate: {type: voltage_source, nodes: [bias, 0], dc: gate_bias}
  Blo: {type: balun, nodes: [lo, lo_p, lo_n, bias], impedance_ratio: r_lo / 50ohm}
  Rlo: {type: resistor, nodes: [lo_p, lo_n], r: r_lo}
  Brf: {type: transformer, nodes: [rf, 0, rf_p, rf_n]}
  Bif: {type: balun, nodes: [if, if_p, if_n]}
  M1: {model: device, nodes: [rf_p, lo_p, if_p], width: width * (1 + mismatch)}
  M2: {model: device, nodes: [rf_p, lo_n, if_n], width: width}
  M3: {model: device, nodes: [rf_n, lo_p, if_n], width: width}
  M4: {model: device, nodes: [rf_n, lo_n, if_p], width: width}
sweeps:
  frequency: {parameter: rf_frequency, start: 0.5GHz, stop: 10GHz, points: 20}
  lo_power: {parameter: lo_power, start: -8dBm, stop: 10dBm, points: 19}
  rf_power: {parameter: rf_power, start: -20dBm, stop: 1dBm, step: 3dB, analysis: hb}
  gate_bias: {parameter: gate_bias, start: threshold - 0.5V, stop: threshold + 0.5V, points: 21}
searches:
  gain_imd:
    description: Width and gate bias, for conversion loss against IIP3 at the same LO power.
    variables:
      width: {low: 100um, high: 1000um, scale: log}
      gate_bias: {low: threshold - 0.3V, high: threshold + 0.4V}
    minimize: conversion_loss_db
    maximize: iip3_dbm
    constraints: [conversion_loss_db <= 9dB]
    trials: 120
    winners: 4
