description: A 0.2 µm GaAs pHEMT by Fujii's model, per millimetre of gate width.
source: >-
  No value is published or measured. Those marked as fitted follow the simulated DC current of the `ed02ah` card, for
  vgs from -2 to 0.2 V and vds from 0.02 to 0.3 V.
type: fujii
unit_width: 1mm
g0: 1.193S  # fitted
vcnt: -0.07677V  # fitted
p1: 2.805  # fitted
p2: -0.7262  # fitted
p3: 6.176  # fitted
a1: 3.345  # fitted
v1: -1V  # fitted
q1: 0.2503  # fitted
a3: -10.54  # fitted
rounding: 0.1V  # assumed, as is everything below
vds_max: 0.3V
rg: 0.3ohm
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
