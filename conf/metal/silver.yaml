description: Smooth silver
source: Handbook value of the bulk metal at room temperature
resistivity: 1.59e-8
