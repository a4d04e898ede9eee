name: load_pull
fallback:
  description: The load's impedance over the Smith chart.
  kind: pull
  side: load
