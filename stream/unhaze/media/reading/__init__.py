"""Reads video files, stills and numbered frames, however damaged."""
