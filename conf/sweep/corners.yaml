name: corners
fallback:
  description: The design's corners, or else the extremes of its tolerances.
  kind: corners
