"""Live sources: a feed per kind delivers coded pictures, and `LiveSource` does the rest."""
