"""Where frames go: a file per kind, behind one protocol."""
