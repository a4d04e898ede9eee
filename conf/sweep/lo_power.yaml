name: lo_power
fallback:
  description: The LO's available power.
  parameter: lo_power
  start: -10dBm
  stop: 10dBm
  points: 21
