description: A zero-bias Schottky detector.
params: {rf_power: -10dBm, rf_frequency: 2.4GHz, r_load: 1k}
circuit:
  rf: {type: port, nodes: [in, 0], tones: [{frequency: rf_frequency, power: rf_power}]}
  D1: {type: diode, nodes: [in, out], model: sms7630}
  RL: {type: resistor, nodes: [out, 0], r: r_load}
  CL: {type: capacitor, nodes: [out, 0], c: 10 / (rf_frequency * r_load)}
headline: [output_dc_v, D1.id_a, input_return_loss_db]
