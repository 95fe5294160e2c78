"""Files in, files out: one file, whole folders, or a cluster."""
