"""The render in 16-bit fixed point, for 8-bit YUV. It takes half the time of floats."""
