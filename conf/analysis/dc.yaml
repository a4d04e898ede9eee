type: dc
