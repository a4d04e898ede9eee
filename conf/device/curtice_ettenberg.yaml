description: A 0.2 µm GaAs pHEMT by Curtice and Ettenberg's model, per millimetre of gate width.
source: >-
  No value is published or measured. Those marked as fitted follow the simulated DC current of the `ed02ah` card, for
  vgs from -2 to 0.2 V and vds from 0.05 to 3 V.
type: curtice_ettenberg
unit_width: 1mm
a0: 0.3397A  # fitted
a1: 0.5756  # fitted
a2: -0.3257  # fitted
a3: -0.1501  # fitted
beta: 0.1756  # fitted
gamma: 3.981  # fitted
smoothing: 0.12V  # fitted
vds0: 2V  # assumed, as is everything below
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
