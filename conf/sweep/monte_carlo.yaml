name: monte_carlo
fallback:
  description: Random samples within the design's tolerances; with sweep.constraints=, its yield.
  kind: monte_carlo
