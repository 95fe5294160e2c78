"""Where frames come from: a file per kind, behind one protocol."""
