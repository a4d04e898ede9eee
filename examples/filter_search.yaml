# A third-order low-pass filter from stock parts: python run.py design=examples/filter_search.yaml search=stock
params: {c_end: 3pF, l_series: 15nH}
analysis: {type: sparams, frequency: 1GHz}
circuit:
  P1: {type: port, nodes: [a, 0]}
  P2: {type: port, nodes: [b, 0]}
  C1: {type: capacitor, nodes: [a, 0], c: c_end}
  L1: {type: inductor, nodes: [a, b], l: l_series}
  C2: {type: capacitor, nodes: [b, 0], c: c_end}
tolerances: {C*.c: 5%, L1.l: 5%}
searches:
  stock:
    variables:
      c_end: {low: 1pF, high: 10pF, series: E24}
      l_series: {low: 3nH, high: 30nH, series: E12}
    cases:
      pass: {parameter: analysis.frequency, start: 200MHz, stop: 1GHz, points: 5}
      stop: {params: {analysis.frequency: 3GHz}}
    minimize: stop.s21_db
    constraints: [pass.s21_db >= -0.5dB]
    trials: 100
