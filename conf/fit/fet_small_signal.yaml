name: fet_small_signal
description: A FET's small-signal circuit from Touchstone files, by the Fukui and cold-FET methods and de-embedding.
kind: small_signal
sample:
  note: These are simulated samples with 1% noise, of the circuit conf/fit/circuits/fet.yaml.
  data: "intermod:fit/samples/fet_hot.s2p"
  cold: "intermod:fit/samples/fet_cold.s2p"
  pinched: "intermod:fit/samples/fet_pinched.s2p"
  fukui: "intermod:fit/samples/fet_fukui.csv"
