"""The published methods as printed, in plain NumPy, SciPy and OpenCV.

They are the yardstick for the fast methods, and share no code with them. Pictures here are
rows × columns × RGB, float32 on 0..1.
"""
