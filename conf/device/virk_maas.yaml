description: A 0.2 µm GaAs pHEMT by Virk and Maas's model, per millimetre of gate width.
source: >-
  No value is published or measured. Those marked as fitted follow the simulated DC current of the `ed02ah` card, for
  vgs from -2 to 0.2 V and vds from -0.3 to 0.3 V, with that card mirrored for vds below zero.
type: virk_maas
unit_width: 1mm
i0: 1.285A  # fitted
vp: 1.296V  # fitted
alpha: 6.634  # fitted
gamma: 0.06294  # fitted
delta: -0.02179  # fitted
epsilon: 0.09255  # fitted
beta: 1.646  # fitted
phi: 0.8V  # assumed, as is everything below
vds_max: 0.3V
smoothing: 0.05V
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
