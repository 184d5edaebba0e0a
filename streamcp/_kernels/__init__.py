"""All compiled code. Kernels check no bounds: their callers size and check the arrays."""
