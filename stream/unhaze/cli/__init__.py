"""The command line. Its modules import heavy libraries only inside a command."""
