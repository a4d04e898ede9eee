name: frequency
fallback:
  description: The input's frequency.
  parameter: rf_frequency
  start: rf_frequency / 2
  stop: rf_frequency * 2
  points: 21
