description: Semi-insulating gallium arsenide
source: Typical values, assumed
er: 12.9
tan_delta: 0.0006
er_frequency: 10GHz
