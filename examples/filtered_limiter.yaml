description: A diode limiter behind a filter that is known by its S-parameters.
params: {power: 10dBm}
circuit:
  input: {type: port, nodes: [in, 0], tones: [{frequency: 400MHz, power: power}]}
  X1: {type: touchstone, nodes: [in, out], file: low_pass.s2p}
  D1: {model: sms7630, nodes: [out, 0]}
  output: {type: port, nodes: [out, 0]}
