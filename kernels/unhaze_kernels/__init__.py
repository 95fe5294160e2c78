"""Arrays in, arrays out: no I/O, clock, threads or memory of frames."""
