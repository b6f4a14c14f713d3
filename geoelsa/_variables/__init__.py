"""A column becomes class codes, dissimilarities and standard scores."""
