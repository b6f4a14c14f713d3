"""Statistics of a whole map: its autocorrelation, its join counts, a correlation and curves."""
