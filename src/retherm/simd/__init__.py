"""Private. Vector types for Numba kernels: the only package that knows LLVM."""
