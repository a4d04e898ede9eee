description: The pHEMT of the `angelov` card with drain and source alike, per millimetre of gate width.
source: Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002) publishes p1 and vpk. The rest is assumed.
type: angelov_symmetric
unit_width: 1mm
p1: 2.7  # published
vpk: -0.17V  # published
ipk: 0.2A  # assumed, as is everything below
alpha: 2.5
lambda: 0.05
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
