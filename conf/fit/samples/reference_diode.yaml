description: The diode behind the simulated samples. All its values are assumed.
type: diode
is: 30nA
n: 1.08
rs: 9ohm
cjo: 0.7pF
vj: 0.55V
m: 0.42
