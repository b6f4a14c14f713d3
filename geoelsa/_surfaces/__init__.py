"""From stations to a surface, and its hot spots."""
