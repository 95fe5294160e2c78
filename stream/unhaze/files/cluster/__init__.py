"""Spread jobs over a Dask cluster whose machines share a file system."""
