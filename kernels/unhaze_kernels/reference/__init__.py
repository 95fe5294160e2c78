"""The published methods as printed, in plain NumPy, SciPy and OpenCV.

They are the yardstick for the fast methods, and share no code with them. Pictures here are
rows × columns × RGB, float32 on 0..1.

Each module lists its departures from its paper, and then those of its fast method. For all:

- Sizes in pixels are for a longest side of 640. The references estimate at that size and recover at
  full size. The fast methods estimate on 160 cells, with each cell's minimum and maximum.
- The light is the mean of the top 0.1%, and not its brightest member, which jumps. In the fast
  methods, near misses count for a little too.
- Guided filters, where a paper gives no values, have a radius of 30 and ε = 0.001.
"""
