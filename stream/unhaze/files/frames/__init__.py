"""Stills from a clip: one frame, or one for every so many seconds."""
