description: The depletion pHEMT of the 0.2 µm ED02AH process, by its foundry's 1998 model, per millimetre of gate width.
source: >-
  Published in tables 2.1 to 2.3 of Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), but for what is marked
  as assumed or corrected.
type: ed02ah
unit_width: 1mm
k: 5.29
kb: 1.67756
kc: -1.54147
kd: 0.02744
ke: 0.30044
vto: -0.9V + 0.36071V
vb: 0.4V
delta_i: 0.0405V
gds0: 0.0397S  # corrected: the printed 0.00397 gives a tenth of the quad's stated current
b: 0.15
delta_vtg: 0.00765V
va: 0.12V
alpha: 1.5378
dispersion_frequency: 50kHz
is: 2.044pA
n: 1.402
vbf: 0.78V
i0: 0.5mA
v0: 0.33V
abr: 0.704
vbr: 5.63V
gdg: 1.3uS
cgs1: 84.19fF * (1 + 0.267 * 3.3)
cgd1: 51.63fF
nc: -0.6549
delta_vtc: -0.46345V
delta_c: 0.246V
vs: -1.656V
cgsp: 201fF + 25 * 1.2fF  # 25 fingers to the millimetre are assumed
cgdp: 160fF + 25 * 1.2fF
cds: 0.2pF  # assumed, as is everything below
rg: 0.3ohm
rd: 0.6ohm
rs: 0.5ohm
tau: 0.5ps
