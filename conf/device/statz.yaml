description: A 0.2 µm GaAs pHEMT by Statz's model, per millimetre of gate width.
source: >-
  No value is published or measured. Those marked as fitted follow the simulated DC current of the `ed02ah` card, for
  vgs from -2 to 0.2 V and vds from 0.05 to 3 V.
type: statz
unit_width: 1mm
beta: 5.471  # fitted
vto: -0.5261V  # fitted
b: 10  # fitted
alpha: 5.066  # fitted
smoothing: 0.1275V  # fitted
lambda: 0.2622  # fitted
rg: 0.3ohm  # assumed, as is everything below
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
