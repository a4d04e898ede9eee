description: The transistor behind the simulated samples. All its values are assumed.
type: npn
is: 0.4fA
bf: 140
nf: 1.01
vaf: 45V
ikf: 60mA
ise: 20fA
ne: 1.7
br: 4
rb: 18ohm
re: 0.8ohm
rc: 5ohm
