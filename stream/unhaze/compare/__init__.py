"""The methods side by side: quality for `unhaze compare`, speed for `unhaze bench`."""
