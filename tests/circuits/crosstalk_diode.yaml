description: A lossless pair with an SMS7630 on the driven trace, as in crosstalk_diode.cir.
analysis: {type: periodic, output: load, probes: [near, far]}
params: {amplitude: 2V}
circuit:
  Source: {type: port, nodes: [in, 0], pulse: {high: amplitude, delay: 1ns, rise: 1ns, width: 19ns, period: 40ns}}
  Pair: {type: coupled_line, nodes: [in, near, load, far], z_even: 195, z_odd: 72, delay: 1.16ns, delay_odd: 1.10ns}
  D1: {model: sms7630, nodes: [load, 0]}
  Rn: {type: resistor, nodes: [near, 0], r: 50}
  Rf: {type: resistor, nodes: [far, 0], r: 50}
