description: >-
  Three traces of unequal width: a clock, a guard that is grounded at both ends, and a victim. All values are assumed.
analysis: {type: periodic, output: victim_far, probes: [clock_far, victim_near]}
params: {gap: 0.15mm, r_guard: 0.1ohm}
circuit:
  Clock: {type: port, nodes: [clock, 0], pulse: {high: 3.3V, delay: 0.5ns, rise: 0.5ns, period: 10ns}}
  Bus:
    type: traces
    nodes: [clock, guard_near, victim_near, clock_far, guard_far, victim_far]
    widths: [0.35mm, 0.5mm, 0.2mm]
    gaps: gap
    height: 0.2mm
    thickness: 35um
    length: 100mm
    substrate: fr4
    metal: copper_foil
  Receiver: {type: capacitor, nodes: [clock_far, 0], c: 3pF}
  Via1: {type: resistor, nodes: [guard_near, 0], r: r_guard}
  Via2: {type: resistor, nodes: [guard_far, 0], r: r_guard}
  Near: {type: resistor, nodes: [victim_near, 0], r: 65ohm}
  Far: {type: resistor, nodes: [victim_far, 0], r: 65ohm}
