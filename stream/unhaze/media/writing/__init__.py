"""Writes video files and stills that keep all that their input had."""
