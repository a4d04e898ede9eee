description: A 0.2 µm GaAs pHEMT by Yhland's model, per millimetre of gate width.
source: >-
  No value is published or measured. Those marked as fitted follow the simulated DC current of the `ed02ah` card, for
  vgs from -2 to 0.2 V and vds from 0.05 to 3 V.
type: yhland
unit_width: 1mm
g: 0.7113A  # fitted
a: 0.03913  # fitted
b: 2.476  # fitted
c: 0.1413V  # fitted
d: 5.816  # fitted
phi: 4.594deg  # fitted
rg: 0.3ohm  # assumed, as is everything below
rd: 0.55ohm
rs: 0.55ohm
cgsp: 0.2pF
cgs0: 0.3pF
vgs0: -0.6V
pgs: 2.7
cgdp: 0.2pF
cgd0: 0.3pF
vgd0: -0.6V
pgd: 2.7
cds: 0.2pF
is: 1pA
n: 1.5
