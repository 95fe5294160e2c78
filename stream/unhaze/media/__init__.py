"""Video files and stills: `reading`, `writing`, and what both directions share."""
