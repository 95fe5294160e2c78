"""A file is played back. A feed delivers coded pictures, and `FeedSource` does the rest."""
