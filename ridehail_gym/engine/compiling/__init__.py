"""How kernels are compiled and cached, and the types and instructions that we add to Numba."""
