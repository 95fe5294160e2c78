"""What sources and sinks both need to know about files, containers and codecs."""
