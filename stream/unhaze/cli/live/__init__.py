"""The parts of `unhaze live` that face the person running it."""
