description: Smooth nickel, taken as not magnetic
source: A. Cimiński's thesis on crosstalk in coupled microstrip (Gdańsk, 2007)
resistivity: 6.8e-8
