description: A doubly balanced ring of four diodes between ideal baluns, with the IF at the RF balun's centre tap.
source: The textbook circuit. All values are assumed.
device: ring_diode
analysis: {type: mixer, output: if, input: [RF], lo_frequency: lo_frequency}
metrics: {conversion_loss_db: -conversion_gain_db}
headline: [conversion_loss_db, iip3_dbm, noise_figure_db, lo_rf_isolation_db, lo_if_isolation_db, rf_if_isolation_db]
params:
  lo_power: 7dBm
  rf_power: -30dBm  # of each tone
  rf_frequency: 2.1GHz
  if_frequency: 100MHz
  lo_frequency: rf_frequency - if_frequency
  tone_spacing: 10MHz
  area: 1
  mismatch: 2%  # of one diode's area; without it the isolation is infinite
  lo_ratio: 2  # of each balun's impedances, balanced over single-ended
  rf_ratio: 4
circuit:
  RF:
    type: port
    nodes: [rf, 0]
    tones: [{frequency: rf_frequency, power: rf_power}, {frequency: rf_frequency + tone_spacing, power: rf_power}]
  LO: {type: port, nodes: [lo, 0], tones: [{frequency: lo_frequency, power: lo_power}]}
  IF: {type: port, nodes: [if, 0]}
  Blo: {type: balun, nodes: [lo, lo_p, lo_n], impedance_ratio: lo_ratio}
  Brf: {type: balun, nodes: [rf, rf_p, rf_n, if], impedance_ratio: rf_ratio}
  D1: {model: device, nodes: [lo_p, rf_p], area: area * (1 + mismatch)}
  D2: {model: device, nodes: [rf_p, lo_n], area: area}
  D3: {model: device, nodes: [lo_n, rf_n], area: area}
  D4: {model: device, nodes: [rf_n, lo_p], area: area}
sweeps:
  frequency: {parameter: rf_frequency, start: 0.5GHz, stop: 10GHz, points: 20}
  lo_power: {parameter: lo_power, start: -3dBm, stop: 15dBm, points: 19}
  rf_power: {parameter: rf_power, start: -24dBm, stop: -9dBm, step: 5dB, analysis: hb}
searches:
  gain_imd:
    description: The diodes' size and both baluns' ratios, for conversion loss against IIP3 at the same LO power.
    variables:
      area: {low: 0.3, high: 4, scale: log}
      lo_ratio: {low: 0.5, high: 4, scale: log}
      rf_ratio: {low: 2, high: 8, scale: log}
    minimize: conversion_loss_db
    maximize: iip3_dbm
    constraints: [conversion_loss_db <= 8dB]
    trials: 100
    winners: 3
