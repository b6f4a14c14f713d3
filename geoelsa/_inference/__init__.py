"""Random draws, tail counts, p-values and their corrections."""
