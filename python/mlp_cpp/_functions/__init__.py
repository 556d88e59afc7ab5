"""A problem's functions: built-in, NumPy callbacks, C pointers and `jit`."""
