"""Restores one frame after another. Knows nothing of where they come from or go."""
