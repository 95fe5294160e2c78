"""Several cameras in one process, unattended: what `unhaze serve` runs."""
