"""The hot loops, compiled by numba. They allocate nothing and run without the GIL."""
