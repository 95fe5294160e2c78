"""Decides how much noise and marine snow to take out of each frame, before it is restored."""
