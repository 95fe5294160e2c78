"""One film of several clips."""
