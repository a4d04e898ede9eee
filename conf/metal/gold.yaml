description: Smooth gold
source: Handbook value of the bulk metal at room temperature
resistivity: 2.44e-8
