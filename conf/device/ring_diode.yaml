description: A medium-barrier silicon Schottky diode, as in the ring of a mixer for +7 dBm of LO.
source: All values are assumed, as typical of the kind. It is no maker's part.
type: diode
is: 20nA
n: 1.08
rs: 8ohm
cjo: 0.2pF
vj: 0.65V
m: 0.5
eg: 0.69
xti: 2
