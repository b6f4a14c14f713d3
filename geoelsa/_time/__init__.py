"""Long tables of readings: their places and periods, their aggregates, and their series."""
