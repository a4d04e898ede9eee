description: Smooth aluminium
source: A. Cimiński's thesis on crosstalk in coupled microstrip (Gdańsk, 2007)
resistivity: 2.83e-8
