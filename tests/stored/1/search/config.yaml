schema: 1
design:
  description: A zero-bias Schottky detector.
  params:
    rf_power: '-10dBm'
    rf_frequency: '2.4GHz'
    r_load: '1k'
  circuit:
    rf:
      type: port
      nodes:
      - in
      - '0'
      tones:
      - frequency: rf_frequency
        power: rf_power
    D1:
      type: diode
      nodes:
      - in
      - out
      model: sms7630
    RL:
      type: resistor
      nodes:
      - out
      - '0'
      r: r_load
    CL:
      type: capacitor
      nodes:
      - out
      - '0'
      c: '10 / (rf_frequency * r_load)'
  headline:
  - output_dc_v
  - D1.id_a
  - input_return_loss_db
  name: detector
analysis:
  harmonics: '7'
params:
  rf_power: '-30dBm'
search:
  variables:
    r_load:
      low: '100'
      high: '10000.0'
      scale: log
  maximize: output_dc_v
  trials: '5'
  polish: 'false'
files:
  'intermod:device/sms7630.yaml': |
    description: Skyworks SMS7630 zero-bias Schottky detector diode, without its package.
    source: The SPICE parameters of its data sheet.
    type: diode
    is: 5uA
    rs: 20ohm
    n: 1.05
    tt: 10ps
    cjo: 0.14pF
    m: 0.4
    vj: 0.34V
    fc: 0.5
    eg: 0.69
    xti: 2
    bv: 2V
    ibv: 0.1mA
