description: Fused silica
source: Typical values, assumed
er: 3.78
tan_delta: 0.0001
er_frequency: 10GHz
