name: behavioural
description: A filter bank and a static map, from records of a block's input and output.
kind: behavioural
sample:
  note: These are simulated samples with 1% noise, of a low-pass filter before an amplifier that saturates.
  data: "intermod:fit/samples/amplifier_record.csv"
