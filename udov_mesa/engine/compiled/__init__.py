"""The code that Numba compiles: plain functions over arrays, which allocate nothing."""
