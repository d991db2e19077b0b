"""All that touches numba or llvmlite. Nothing else does."""
