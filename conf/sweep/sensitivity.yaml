name: sensitivity
fallback:
  description: What each tolerance, and a small change of each parameter, does to the metrics.
  kind: sensitivity
