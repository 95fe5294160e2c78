"""The checks of `unhaze doctor`. Each imports what it needs itself, since that may be broken."""
