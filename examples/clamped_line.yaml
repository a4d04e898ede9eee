description: A bit pattern down 200 mm of microstrip into a receiver with clamp diodes. All values are assumed.
analysis: {type: periodic, output: out, probes: [in]}
params: {rise_time: 0.3ns, r_series: 15ohm}
circuit:
  Driver:
    type: port
    nodes: [in, 0]
    z0: r_series
    bits: {pattern: "0100110", rate: 100MHz, high: 3.3V, rise: rise_time}
  Trace: {type: microstrip, nodes: [in, out], substrate: fr4, width: 0.35mm, height: 0.2mm, thickness: 35um, length: 200mm}
  Cin: {type: capacitor, nodes: [out, 0], c: 3pF}
  Vdd: {type: voltage_source, nodes: [vdd, 0], dc: 3.3V}
  Dhigh: {type: diode, nodes: [out, vdd], rs: 2ohm}
  Dlow: {type: diode, nodes: [0, out], rs: 2ohm}
headline: [overshoot_percent, undershoot_percent, delay_s, rise_time_s]
