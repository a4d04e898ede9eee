description: 99.6% alumina
source: Typical values, assumed
er: 9.8
tan_delta: 0.0001
er_frequency: 10GHz
