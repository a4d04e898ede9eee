description: A 0.2 µm GaAs pHEMT by Allam's model, per millimetre of gate width.
source: >-
  No value is published or measured. Those marked as fitted follow the simulated DC current of the `ed02ah` card, for
  vgs from -2 to 0.2 V and vds from 1 to 3 V.
type: allam
unit_width: 1mm
a0: 0.6548S  # fitted
a1: -1.127  # fitted
a2: 0.484  # fitted
a3: 3.025  # fitted
b0: 0.04873S  # fitted
b1: -0.02577  # fitted
b2: 0.1096  # fitted
vp: -0.4187V  # fitted
steepness: 3.421  # fitted
vds0: 2V  # assumed, as is everything below
vgs_max: 0.4V
smoothing: 0.05V
vds_min: 1V
rg: 0.3ohm
rd: 0.6ohm
rs: 0.5ohm
cgsp: 0.5pF
cgs0: 0.25pF
vgs0: -0.6V
pgs: 2.7
cgdp: 0.15pF
cds: 0.2pF
is: 1pA
n: 1.5
tau: 0.5ps
