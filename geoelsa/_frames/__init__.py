"""A frame at the door: its sites, its groups and its weights."""
