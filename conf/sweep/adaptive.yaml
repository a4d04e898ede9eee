name: adaptive
fallback:
  description: The input's power into compression, with points where the response bends, and a surrogate.
  kind: adaptive
  parameter: rf_power
  start: -40dBm
  stop: -10dBm
  analysis: hb
