"""A source's sound: it passes beside the pictures, on their timeline, and never holds them up."""
