description: >-
  A wire that shows the voltage waves on it. Its inner node `forward` carries the wave from a to b, and `backward` the
  wave from b to a; their sum is the wire's voltage.
terminals: [a, b]
params: {z0: 50ohm}
circuit:
  Sense: {type: resistor, nodes: [a, b], r: 0}
  Half: {type: ccvs, nodes: [half, 0], control: Sense, gain: z0 / 2}
  Forward: {type: vcvs, nodes: [forward, half, a, 0], gain: 0.5}
  Backward: {type: vcvs, nodes: [backward, 0, a, forward], gain: 1}
