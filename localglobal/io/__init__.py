"""Files that the package writes: runs, progress and sampled trials."""
