description: Crosstalk from a driven microstrip with a nonlinear load into its neighbour.
source: >-
  The test board, pulse and loads of A. Cimiński's thesis on crosstalk in coupled microstrip (Gdańsk, 2007), chapter 4.
  The pulse's period, and the feeds and connectors of `connected`, are assumed.
device: sms7630
analysis: {type: periodic, output: load, probes: [in, near, far]}
analyses:
  sparams:
    ports: [Source, Near, Load, Far]
    pairs: [[Source, Near], [Load, Far]]
    frequency: 100MHz
    frequencies: {start: 10MHz, stop: 3GHz, step: 10MHz}
params:
  width: 0.254mm
  gap: 0.254mm
  height: 1.55mm
  length: 200mm
  thickness: 35um
  er: 4.4
  tan_delta: 0.01646
  resistivity: 1.724e-8
  roughness: 0um
  amplitude: 2V  # open-circuit, which is 1 V into a matched load
  offset: 0V  # the resting level; -amplitude / 2 makes the pulse bipolar
  rise_time: 1ns
  fall_time: rise_time
  period: 40ns
  duty: 0.5
  r_source: 50ohm
  r_near: 50ohm
  r_far: 50ohm
circuit:
  Source: {model: pulse, nodes: [in, 0]}
  Board: {model: bare, inline: true, nodes: [in, near, load, far]}
  Near: {model: near_port, nodes: [near, 0]}
  Load: {model: device, nodes: [load, 0]}
  Far: {model: far_port, nodes: [far, 0]}
metrics:
  next_peak_v: near.peak_v
  fext_peak_v: far.peak_v
  crosstalk_peak_v: max(next_peak_v, fext_peak_v)
  z_even_ohm: Pair.z_even_ohm
  z_odd_ohm: Pair.z_odd_ohm
  z0_ohm: Pair.z0_ohm
  eps_even: Pair.eps_even
  eps_odd: Pair.eps_odd
  routing_width_m: 2 * width + gap
headline:
  [next_peak_v, fext_peak_v, overshoot_percent, delay_s, s21_db, s41_db, s31_db, sdd21_db,
   z_even_ohm, z_odd_ohm, eps_even, eps_odd]

models:
  near_port: {type: port, z0: r_near}
  far_port: {type: port, z0: r_far}

  # Choices for design.circuit.Source.model
  pulse:
    type: port
    z0: r_source
    pulse: {low: offset, high: offset + amplitude, delay: 1ns, rise: rise_time, fall: fall_time,
            period: period, duty: duty}
  bits:
    type: port
    z0: r_source
    bits: {pattern: prbs5, rate: 2 / period, low: offset, high: offset + amplitude, rise: rise_time, fall: fall_time}
  scope: {type: port, z0: r_source, dc: offset, samples: {}}

  # Choices for `device`, design.circuit.Near.model and design.circuit.Far.model, beside any card or subcircuit
  r: {type: resistor, r: 12ohm}
  rc:
    terminals: [a, b]
    params: {r: 100ohm, c: 9pF}
    circuit:
      R: {type: resistor, nodes: [a, middle], r: r}
      C: {type: capacitor, nodes: [middle, b], c: c}
  rlc:
    terminals: [a, b]
    params: {r: 100ohm, l: 33nH, c: 9pF}
    circuit:
      R: {type: resistor, nodes: [a, b], r: r}
      L: {type: inductor, nodes: [a, b], l: l}
      C: {type: capacitor, nodes: [a, b], c: c}
  table: {type: table}
  ibis: {type: ibis}
  standin_input:
    <<: &standin
      type: ibis
      file: ../device/standin.ibs
      note: The load is a stand-in, with assumed values, for the thesis's 74ABT125, whose measured curves are lost.
    buffer: standin_input
  standin_high: {<<: *standin, buffer: standin_output, state: high}
  standin_low: {<<: *standin, buffer: standin_output, state: low}
  standin_high_z: {<<: *standin, buffer: standin_output, state: high_z}

  # design.models.pair.type=coupled_stripline buries it between two planes.
  pair:
    type: coupled_microstrip
    <<: &stack {height: height, thickness: thickness, er: er, tan_delta: tan_delta,
                resistivity: resistivity, roughness: roughness}
    width: width
    gap: gap
    length: length
  feed_line: {<<: *stack, type: microstrip}

  # Choices for design.circuit.Board.model
  bare:
    terminals: [in, near, load, far]
    circuit:
      Pair: {model: pair, nodes: [in, near, load, far]}
  connected:
    terminals: [in, near, load, far]
    params:
      feed: 20mm
      feed_in: feed
      feed_near: feed
      feed_load: feed
      feed_far: feed
      feed_width: width
      l_connector: 1nH
      c_connector: 0.5pF
    circuit:
      Pair: {model: pair, nodes: [p1, p2, p3, p4]}
      Feed1: {model: feed_line, nodes: [c1, p1], width: feed_width, length: feed_in}
      Feed2: {model: feed_line, nodes: [c2, p2], width: feed_width, length: feed_near}
      Feed3: {model: feed_line, nodes: [load, p3], width: feed_width, length: feed_load}
      Feed4: {model: feed_line, nodes: [c4, p4], width: feed_width, length: feed_far}
      L1: {type: inductor, nodes: [in, c1], l: l_connector}
      L2: {type: inductor, nodes: [near, c2], l: l_connector}
      L4: {type: inductor, nodes: [far, c4], l: l_connector}
      C1: {type: capacitor, nodes: [c1, 0], c: c_connector}
      C2: {type: capacitor, nodes: [c2, 0], c: c_connector}
      C4: {type: capacitor, nodes: [c4, 0], c: c_connector}
  waves:
    terminals: [in, near, load, far]
    circuit:
      Pair: {model: pair, nodes: [p1, p2, p3, p4]}
      W1: {type: wave_probe, nodes: [in, p1]}
      W2: {type: wave_probe, nodes: [near, p2]}
      W3: {type: wave_probe, nodes: [load, p3]}
      W4: {type: wave_probe, nodes: [far, p4]}
  measured:
    terminals: [in, near, load, far]
    circuit:
      Pair: {type: touchstone, nodes: [in, near, load, far]}

sweeps:
  gap: {parameter: gap, start: 0.16mm, stop: 5mm, points: 16, scale: log}
  rise_time: {parameter: rise_time, start: 0.2ns, stop: 10ns, points: 18, scale: log}
  length: {parameter: length, start: 20mm, stop: 400mm, step: 20mm}
  tan_delta: {parameter: tan_delta, start: 0, stop: 0.1, points: 11}

searches:
  crosstalk:
    description: The least crosstalk for each routing width, with 50 ohm traces on a thinner substrate.
    params: {width: 0.35mm, height: 0.2mm}
    variables:
      width: {low: 0.1mm, high: 1mm, scale: log}
      gap: {low: 0.1mm, high: 1mm, scale: log}
      height: {low: 0.1mm, high: 0.5mm, scale: log}
    minimize: [crosstalk_peak_v, routing_width_m]
    constraints: [45ohm <= z0_ohm <= 55ohm, overshoot_percent <= 10]
    trials: 200
    winners: 6
tolerances: {width: 20um, gap: 20um, height: 5%, er: 0.2}
