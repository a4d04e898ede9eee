description: A power Darlington at a fixed base current, whose output curves fold back as it heats.
source: The base currents and voltages are those of Zarębski and Górecki's curves of the BU323A (1998).
device: bu323a
analysis: {type: dc, output: I(IC), probes: [b]}
params:
  base_current: 2.78mA
  vce: 5V
circuit:
  VC: {type: voltage_source, nodes: [supply, 0], dc: vce}
  IC: {type: voltage_source, nodes: [supply, c]}
  IB: {type: current_source, nodes: [0, b], dc: base_current}
  Q1: {model: device, nodes: [c, b, 0]}
metrics:
  collector_current_a: output_dc_a
headline: [collector_current_a, Q1.T1.temperature_degc, Q1.T2.temperature_degc, dc_power_w]
sweeps:
  output:
    description: The output curves, followed through their folds.
    kind: curve
    parameter: vce
    start: 1V
    stop: 30V
    grid: {base_current: [2.67mA, 2.78mA, 2.93mA]}
    while: collector_current_a <= 0.3A
