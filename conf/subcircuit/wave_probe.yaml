description: >-
  A wire that shows the voltage waves on it. Its inner node `forward` carries the wave from a to b, and `backward` the
  wave from b to a; their sum is the wire's voltage.
terminals: [a, b]
params: {z0: 50ohm}
circuit:
  Sense: {type: resistor, nodes: [a, b], r: 0}
  Forward: {type: equations, nodes: [forward, 0], voltage: (V(a) + z0 * I(Sense)) / 2}
  Backward: {type: equations, nodes: [backward, 0], voltage: (V(a) - z0 * I(Sense)) / 2}
