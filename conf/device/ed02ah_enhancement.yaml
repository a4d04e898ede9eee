description: The enhancement pHEMT of the 0.2 µm ED02AH process, by its foundry's 1998 model, per millimetre of gate width.
source: >-
  Published in tables 2.1 to 2.3 of Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), but for what is marked
  as assumed.
type: ed02ah
unit_width: 1mm
k: 6
kb: 3.15119
kc: -3.99293
kd: 0.48516
vto: 0.1V + 0.13586V
vb: 1V
delta_i: 0.05084V
gds0: 0.03037S
b: 0.0959
delta_vtg: -0.00086V
va: 0.07545V
alpha: 1.4
dispersion_frequency: 50kHz
is: 0.484pA
n: 1.402
vbf: 0.853V
i0: 0.5mA
v0: 0.35V
abr: 0.746
vbr: 5.97V
gdg: 1.3uS
cgs1: 963.9fF * (1 + 0.23 * 2.5)
cgd1: 622fF
nc: 1.14459
delta_vtc: -0.07136V
delta_c: 0.1618V
vs: 0.0923V
cgsp: 247fF + 25 * 1.2fF  # 25 fingers to the millimetre are assumed
cgdp: 160fF + 25 * 1.2fF
cds: 0.2pF  # assumed, as is everything below
rg: 0.3ohm
rd: 0.6ohm
rs: 0.5ohm
tau: 0.5ps
