"""The render in 16-bit fixed point, for 8 and 10 bits. It takes half the time of floats."""
