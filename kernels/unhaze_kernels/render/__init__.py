"""The passes that touch every pixel: the thumbnail, and the fused render."""
