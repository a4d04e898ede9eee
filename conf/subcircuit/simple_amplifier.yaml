description: A single-supply amplifier from its data sheet, with gain, one pole, clipping and supply current.
source: >-
  The simple macromodel of Stanclik, "Macromodels of integrated circuit audio power amplifiers" (1998); numbers in
  brackets are its equations. Two things are corrected. The published one draws twice the load's half wave from the
  supply, which halves its efficiency. And its clamps end on the rails, so that in overdrive it feeds the supply; these
  end on copies of the rails.
terminals: [plus, minus, out, vcc, vee]  # the inputs rest near ground, and the output half way between the rails
params:
  # The data sheet's figures, which a card replaces. These are those of no real part.
  rated_supply: 12V  # from vcc to vee
  rated_power: 1W
  rated_load: 8ohm
  rated_gain: 100  # of the application circuit
  bandwidth: 20kHz  # at that gain, with this compensation
  compensation: 100pF
  quiescent_current: 5mA
  open_loop_gain: 10000  # into the rated load
  r_in: 1Mohm
  r_feedback: 1e15ohm  # inside it, from the output to minus
  damping: 15  # the rated load over the output resistance at the rated gain
  # The circuit's values.
  vt: 25.85mV
  is1: 8e-16A
  ga: 2 * pi * rated_gain * compensation * bandwidth  # (15)
  r2: 1 / ga
  ro: open_loop_gain / rated_gain * rated_load / damping  # (16)
  gb: open_loop_gain * (ro + rated_load) / (ga * r2 * ro * rated_load)  # (17)
  vc: rated_supply / 2 - sqrt(2 * rated_power * rated_load) + vt * ln(sqrt(2 * rated_power / rated_load) / is1)  # (18)
models:
  clamp: {type: diode, is: is1, temp: 27}
circuit:
  RI: {type: resistor, nodes: [plus, minus], r: r_in}
  GA: {type: vccs, nodes: [middle, 0, plus, minus], gain: ga}
  R2: {type: resistor, nodes: [middle, 0], r: r2}
  CF: {type: capacitor, nodes: [middle, out], c: compensation}
  GB: {type: vccs, nodes: [drive, 0, middle, 0], gain: gb}
  RO: {type: resistor, nodes: [drive, 0], r: ro}
  RF: {type: resistor, nodes: [drive, minus], r: r_feedback}
  EE: {type: equations, nodes: [inner, drive], voltage: (V(vcc) + V(vee)) / 2}
  EH: {type: equations, nodes: [high, 0], voltage: V(vcc) - vc}
  EL: {type: equations, nodes: [low, 0], voltage: V(vee) + vc}
  D1: {model: clamp, nodes: [inner, high]}
  D2: {model: clamp, nodes: [low, inner]}
  VP: {type: voltage_source, nodes: [inner, out]}
  GP: {type: equations, nodes: [vcc, vee], current: "quiescent_current + max(I(VP), 0)"}
