description: Glass epoxy
source: Typical values, assumed; use your laminate's own for a board that you build
er: 4.4
tan_delta: 0.02
er_frequency: 1GHz
