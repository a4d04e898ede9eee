description: A first-order switched-capacitor low-pass, whose response comes from its conversion matrices.
source: >-
  The switches and the clock period are those of Ciota, "Computer simulation methods for analog integrated filters in
  CMOS technology" (1995). The capacitors and the clock's edges are assumed.
analysis: {type: mixer, output: out, input: [Vin], lo_frequency: clock_frequency, lo_harmonic: 0, order: 1}
params:
  frequency: 4kHz
  clock_frequency: 250kHz
  c_switched: 50pF
  c_hold: 450pF
  r_on: 2kohm
  r_off: 100Mohm
  period: 1 / clock_frequency
  rise_time: period / 10
models:
  gate: {type: switch, ron: r_on, roff: r_off, voff: 0.1V, von: 0.9V}
circuit:
  Vin: {type: voltage_source, nodes: [in, 0], tones: [{frequency: frequency, amplitude: 0.1V}]}
  P1:
    type: voltage_source
    nodes: [p1, 0]
    pulse: {high: 1V, period: period, rise: rise_time, width: period / 2 - 2 * rise_time}
  P2:
    type: voltage_source
    nodes: [p2, 0]
    pulse: {high: 1V, period: period, rise: rise_time, width: period / 2 - 2 * rise_time, delay: period / 2}
  S1: {model: gate, nodes: [in, top, p1, 0]}
  C1: {type: capacitor, nodes: [top, 0], c: c_switched}
  S2: {model: gate, nodes: [top, out, p2, 0]}
  C2: {type: capacitor, nodes: [out, 0], c: c_hold}
metrics:
  # a·z^(-1/2) / (1 - (1 - a)/z), held for a period, with ideal switches
  share_ratio: c_switched / (c_switched + c_hold)
  ideal_gain_db: >-
    20 * log10(share_ratio * abs(sin(pi * frequency * period)) / (pi * frequency * period))
    - 10 * log10(share_ratio^2 + 4 * (1 - share_ratio) * sin(pi * frequency * period)^2)
headline: [voltage_gain_db, ideal_gain_db]
sweeps:
  frequency: {parameter: frequency, start: 200Hz, stop: 200kHz, points: 16, scale: log}
