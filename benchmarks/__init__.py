"""Speed as ratios to peers in the same run, and the papers' tables. Run `python -m benchmarks`."""
