name: taylor
description: The Taylor coefficients of a FET's current, from the levels of its harmonics at a low frequency.
kind: taylor
sample:
  note: These are simulated samples with 1% noise, of conf/fit/samples/reference_fet.yaml.
  data: "intermod:fit/samples/fet_harmonics.csv"
  width: 200um
  bias: {vgs: -0.2V, vds: 3V}
  rs: 3.5ohm
  rd: 4ohm
