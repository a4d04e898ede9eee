name: source_pull
fallback:
  description: The source's impedance over the Smith chart.
  kind: pull
  side: source
