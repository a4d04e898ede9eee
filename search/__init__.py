"""Many evaluations of a design: sweeps, studies, yield, fitting and workers."""
