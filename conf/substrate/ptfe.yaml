description: Unfilled PTFE
source: Typical values, assumed
er: 2.1
tan_delta: 0.0003
er_frequency: 10GHz
