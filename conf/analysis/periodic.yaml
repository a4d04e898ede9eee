type: periodic
