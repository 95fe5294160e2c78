"""A file per command, holding one function of the same name."""
