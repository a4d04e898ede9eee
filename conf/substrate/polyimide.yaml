description: Polyimide film of flexible circuits
source: Typical values, assumed
er: 3.4
tan_delta: 0.005
er_frequency: 1GHz
