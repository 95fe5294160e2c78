"""The parts of `unhaze serve` that face the person running it: its file and its log."""
