description: A 0.2 µm GaAs pHEMT by García's model, per millimetre of gate width.
source: >-
  No value is published or measured. Those marked as fitted follow the simulated DC current of the `ed02ah` card, for
  vgs from -2 to 0.2 V and vds from 0.05 to 3 V.
type: garcia
unit_width: 1mm
g0: 2.781S  # fitted
vp: -0.5773V  # fitted
gamma: -0.0476  # fitted
alpha_c: 1.871  # fitted
alpha_ls: 8.338  # fitted
e: 1.326  # fitted
ke: -0.2  # fitted
phi: 0.8V  # assumed, as is everything below
mu: 1
beta: 5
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
