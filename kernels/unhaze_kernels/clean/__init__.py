"""Takes noise and drifting particles out of a stored picture, with the help of the one before."""
