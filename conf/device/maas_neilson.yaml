description: A 0.2 µm GaAs pHEMT by Maas and Neilson's model, per millimetre of gate width.
source: >-
  No value is published or measured. Those marked as fitted follow the simulated DC current of the `ed02ah` card, for
  vgs from -2 to 0.2 V and vds from 1 to 3 V.
type: maas_neilson
unit_width: 1mm
a0: 0.2026A  # fitted
a1: -0.1029A  # fitted
a2: -0.05065A  # fitted
a3: 0.005329A  # fitted
a4: 0.00523A  # fitted
vto: -0.938V  # fitted
alpha: 0.8221  # fitted
vgs_max: 0.4V  # assumed, as is everything below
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
