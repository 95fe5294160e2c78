"""Sinks for a live run: recordings, network streams, a window and a virtual camera."""
