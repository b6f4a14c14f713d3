"""A result in words: what was found, and a paragraph of methods with its sources."""
