description: A 0.2 µm GaAs pHEMT by Peng's model, per millimetre of gate width.
source: >-
  No value is published or measured. Those marked as fitted follow the simulated DC current of the `ed02ah` card, for
  vgs from -2 to 0.2 V and vds from 1 to 3 V.
type: peng
unit_width: 1mm
gmx: 0.4951  # fitted
vgp: -0.3401V  # fitted
sigma: 0.4202V  # fitted
gm0: -1.152  # fitted
vg0: -0.4483V  # fitted
lambda: 0.3004  # fitted
alpha: 5.29  # assumed, as is everything below
vgs_max: 0.3V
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
