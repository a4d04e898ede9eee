description: Electrodeposited copper foil
source: Handbook resistivity; the roughness is typical, and assumed
resistivity: 1.724e-8
roughness: 2um
