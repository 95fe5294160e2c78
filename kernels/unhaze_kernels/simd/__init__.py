"""Explicit SIMD for numba kernels.

A function marked `@staged` is ordinary Python that runs once, while its caller is compiled. Its
arithmetic on `Lanes` emits vector instructions, and its loops, tuples and objects leave no trace.
So the code is always vectorised, whatever the pixel layout, and the same formula also runs on
NumPy arrays, which gives every shader a plain twin.
"""

# Whole, before any of its parts: only this import waits for a thread that is already loading it.
import numba  # noqa: F401
