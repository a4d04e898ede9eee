name: rf_power
fallback:
  description: The input's available power, by harmonic balance, into compression.
  parameter: rf_power
  start: -40dBm
  stop: -10dBm
  points: 16
  analysis: hb
