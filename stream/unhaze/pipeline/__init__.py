"""Threads and queues that carry frames from a source, through the engine, to sinks."""
