name: fet
description: Any FET model's parameters, from I-V and C-V tables.
kind: curves
device: angelov
usual:
  # Channels. An entry with no bounds gets them from its starting value and the size of the data.
  p2:
  p3:
  gamma:
  lambda:
  vto:
  beta:
  kp:
  alpha:
  b:
  # Access resistances, gate junctions and capacitances.
  rg:
  rs:
  rd:
  n: [0.8, 4]
  cgs:
  cgd:
  cgso:
  cgdo:
  pb: [0.2, 3]
sample:
  note: These are simulated samples with 1% noise, of conf/fit/samples/reference_fet.yaml.
  data: ["intermod:fit/samples/fet_iv.csv", "intermod:fit/samples/fet_cv.csv"]
  width: 200um
