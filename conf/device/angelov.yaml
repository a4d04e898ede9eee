description: A 0.2 µm GaAs pHEMT by Angelov's model, per millimetre of gate width.
source: >-
  Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002) publishes p1 and vpk. The rest is assumed. Access
  resistances are left out, as in its analysis of the cell.
type: angelov
unit_width: 1mm
p1: 2.7  # published
vpk: -0.17V  # published
ipk: 0.2A  # assumed: the thesis's bias points imply 0.17 to 0.23 A/mm
alpha: 2.5  # assumed, as is everything below
lambda: 0.05
rds: 1kohm
cgsp: 0.5pF
cgs0: 0.25pF
vgs0: -0.6V
pgs: 2.7
cgdp: 0.15pF
cds: 0.2pF
is: 1pA
n: 1.5
tau: 0.5ps
