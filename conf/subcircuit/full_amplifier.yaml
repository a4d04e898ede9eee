description: An amplifier from its data sheet, with offset, two poles, slew rate, current limit, clipping and supply current.
source: >-
  The full macromodel of Stanclik, "Macromodels of integrated circuit audio power amplifiers" (1998); numbers in brackets
  are its equations. Unlike the published one, its clamps end on copies of the rails. On the rails themselves they return
  the gain stage's current to the supply in overdrive, which makes the supply power too low.
terminals: [plus, minus, out, vcc, vee]
params:
  # The data sheet's figures, which a card replaces. These are those of no real part.
  rated_supply: 30V  # from vcc to vee
  rated_power: 10W
  rated_load: 8ohm
  rated_gain: 20  # of the application circuit
  quiescent_current: 30mA
  bias_current: 0.2uA
  offset_current: 0A
  offset_voltage: 0V  # positive if plus must lie above minus for no output
  current_limit: 3A
  open_loop_gain: 10000
  first_pole: 300Hz
  second_pole: 2MHz
  slew_rate: 5e6  # V/s
  # What a data sheet seldom gives.
  c2: 30pF
  r2: 100kohm
  ro2: 1ohm  # the output resistance at low frequency, less ro1
  r_feedback: 1e15ohm  # it has none inside
  # The circuit's values.
  vt: 25.85mV
  is1: 8e-16A
  ic: 1.09 * c2 * slew_rate / 2  # (1)
  beta1: ic / (bias_current + offset_current / 2)  # (4)
  beta2: ic / (bias_current - offset_current / 2)
  is2: is1 * exp(offset_voltage / vt)  # (5)
  rc: 1 / (2 * pi * open_loop_gain * first_pole * c2)  # (6)
  ga: 1 / rc  # (7)
  re: (beta1 + beta2) / (beta1 + beta2 + 2) * (rc - vt / ic)  # (8)
  iee: ((beta1 + 1) / beta1 + (beta2 + 1) / beta2) * ic  # (9)
  c1: 1 / (4 * pi * rc * second_pole)  # (10)
  ro1: vt / current_limit * ln(2 * open_loop_gain * ic * rc / (is1 * ro2))  # (11)
  gb: open_loop_gain * rc / (r2 * ro2)  # (12)
  vc: rated_supply / 2 - sqrt(2 * rated_power * rated_load) + vt * ln(sqrt(2 * rated_power / rated_load) / is1)  # (13)
models:
  clamp: {type: diode, is: is1, temp: 27}
circuit:
  Q1: {type: npn, nodes: [c1, plus, tail], is: is1, bf: beta1, re: re, temp: 27}
  Q2: {type: npn, nodes: [c2, minus, tail], is: is2, bf: beta2, re: re, temp: 27}
  RC1: {type: resistor, nodes: [vcc, c1], r: rc}
  RC2: {type: resistor, nodes: [vcc, c2], r: rc}
  C1: {type: capacitor, nodes: [c1, c2], c: c1}
  IEE: {type: current_source, nodes: [tail, vee], dc: iee}
  GA: {type: vccs, nodes: [middle, 0, c2, c1], gain: ga}
  R2: {type: resistor, nodes: [middle, 0], r: r2}
  C2: {type: capacitor, nodes: [middle, drive], c: c2}
  GB: {type: vccs, nodes: [drive, 0, middle, 0], gain: gb}
  RO2: {type: resistor, nodes: [drive, 0], r: ro2}
  RO1: {type: resistor, nodes: [drive, inner], r: ro1}
  EC: {type: vcvs, nodes: [copy, 0, out, 0], gain: 1}
  D1: {model: clamp, nodes: [drive, copy]}
  D2: {model: clamp, nodes: [copy, drive]}
  EH: {type: equations, nodes: [high, 0], voltage: V(vcc) - vc}
  EL: {type: equations, nodes: [low, 0], voltage: V(vee) + vc}
  D3: {model: clamp, nodes: [inner, high]}
  D4: {model: clamp, nodes: [low, inner]}
  VP: {type: voltage_source, nodes: [inner, out]}
  GP1: {type: equations, nodes: [vcc, 0], current: "quiescent_current + max(I(VP), 0)"}
  GP2: {type: equations, nodes: [0, vee], current: "quiescent_current + max(-I(VP), 0)"}
