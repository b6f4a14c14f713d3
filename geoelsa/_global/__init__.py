"""One number for a whole map: Moran, Geary and the join counts."""
