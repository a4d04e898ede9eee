name: bjt_small_signal
description: A packaged bipolar transistor's small-signal circuit, or with `device=` any other, from a Touchstone file.
kind: network
device: "intermod:fit/circuits/bjt.yaml"
sample:
  note: These are simulated samples with 1% noise, of the circuit conf/fit/circuits/bjt.yaml.
  data: "intermod:fit/samples/bjt.s2p"
