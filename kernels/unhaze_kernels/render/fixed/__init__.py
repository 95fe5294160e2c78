"""The render in 16-bit fixed point, for 8-bit pictures. It takes half the time of floats."""
