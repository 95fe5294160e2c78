"""Memory of earlier frames, which keeps the restored picture steady."""
