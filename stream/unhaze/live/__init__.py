"""Cameras and feeds: sources, sinks, and the pipeline between them."""
