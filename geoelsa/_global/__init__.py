"""One number for a whole map: its autocorrelation, its join counts, or a correlation."""
