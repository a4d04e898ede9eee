name: diode
description: A diode's parameters, from I-V and C-V tables.
kind: curves
device: diode
usual:
  is: [1e-24, 1e-2]
  n: [0.7, 10]
  rs: [1e-3, 1e4]
  cjo:
  vj: [0.05, 20]
  m: [0.02, 3]
sample:
  note: These are simulated samples with 1% noise, of conf/fit/samples/reference_diode.yaml.
  data: ["intermod:fit/samples/diode_iv.csv", "intermod:fit/samples/diode_cv.csv"]
