description: An audio power amplifier with feedback, whose macromodel follows from its data sheet.
source: >-
  The macromodels are from Stanclik, "Macromodels of integrated circuit audio power amplifiers" (1998). The feedback
  network and the test frequency are assumed. Supply, load and gain follow the device's ratings unless they are given.
device: tda2030a
analysis: {type: hb, output: out, input: [Vin], probes: [I(RL)]}
params:
  supply: U1.rated_supply  # from rail to rail
  r_load: U1.rated_load
  gain: U1.rated_gain
  r_feedback: 19kohm
  frequency: 1kHz
  drive: 0.9  # the output that the input asks for, as a share of the peak voltage at the rated power
  amplitude: drive * sqrt(2 * U1.rated_power * U1.rated_load) / gain
  step: 0V  # of a square wave at the input, from -step to step and back
  step_time: 10us
circuit:
  Vin:
    type: voltage_source
    nodes: [in, 0]
    tones: [{frequency: frequency, amplitude: amplitude}]
    pulse: {low: -step, high: step, delay: step_time / 10, width: step_time, rise: step_time / 10000}
  U1: {model: device, nodes: [in, feedback, out, vcc, vee]}
  RF: {type: resistor, nodes: [out, feedback], r: r_feedback}
  RG: {type: resistor, nodes: [feedback, 0], r: 1 / (1 / r_feedback + 1 / U1.r_feedback) / (gain - 1)}
  RL: {type: resistor, nodes: [out, 0], r: r_load}
  Vcc: {type: voltage_source, nodes: [vcc, 0], dc: supply / 2}
  Vee: {type: voltage_source, nodes: [0, vee], dc: supply / 2}
analyses:
  ac: {frequency: frequency, frequencies: {start: 10Hz, stop: 100MHz, points: 141, scale: log}}
headline: [voltage_gain_db, bandwidth_hz, output_power_w, thd_percent, max_v, min_v, slew_rate_v_per_s, dc_power_w, efficiency_percent]
sweeps:
  drive: {description: Into clipping., parameter: drive, start: 0.1, stop: 1.5, step: 0.1}
  frequency: {description: Into slewing at full drive., parameter: frequency, start: 1kHz, stop: 300kHz, points: 16, scale: log}
  slew:
    description: The response to a square wave.
    analysis: {type: transient, stop: 2.1 * step_time}
    params: {amplitude: 0V, step: 0.9 * sqrt(2 * U1.rated_power * U1.rated_load) / gain}
searches:
  efficiency:
    description: The most efficient supply and drive, at 1% distortion and at least half the rated power.
    variables:
      supply: {low: 0.7 * U1.rated_supply, high: U1.rated_supply}
      drive: {low: 0.5, high: 1.1}
    maximize: efficiency_percent
    constraints: [thd_percent <= 1, output_power_w >= U1.rated_power / 2]
    trials: 50
