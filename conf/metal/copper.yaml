description: Smooth copper
source: Handbook value of the bulk metal at room temperature
resistivity: 1.724e-8
