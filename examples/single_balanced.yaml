description: A singly balanced diode mixer on a rat race. The ring's sum port takes the RF, and its difference port the LO.
analysis: {type: mixer, output: if, input: [RF]}
params: {lo_power: 4dBm, rf_power: -30dBm, rf_frequency: 2.5GHz, lo_frequency: rf_frequency - 100MHz}
circuit:
  RF: {type: port, nodes: [rf, 0], tones: [{frequency: rf_frequency, power: rf_power}]}
  LO: {type: port, nodes: [lo, 0], tones: [{frequency: lo_frequency, power: lo_power}]}
  IF: {type: port, nodes: [if, 0]}
  H: {type: rat_race_hybrid, nodes: [a, b, rf, lo], frequency: 2.45GHz}
  Lreturn: {type: inductor, nodes: [a, 0], l: 15nH}
  D1: {model: ring_diode, nodes: [a, if]}
  D2: {model: ring_diode, nodes: [if, b]}
  Cif: {type: capacitor, nodes: [if, 0], c: 10pF}
