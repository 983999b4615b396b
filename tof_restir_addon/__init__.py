"""ToF ReSTIR: everything but the kernels and the panels."""
