name: integral
description: The integral model of a transistor, from its DC curves and its S-parameters over bias.
kind: integral
sample:
  note: These are simulated samples with no noise, of conf/fit/samples/reference_fet.yaml.
  data: "intermod:fit/samples/fet_dc.csv"
  sparams: "intermod:fit/samples/fet_sparams.csv"
  width: 200um
