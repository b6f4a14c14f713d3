"""A frame at the door: its sites, groups and weights, and the results and record put on it."""
