"""The scene of a map, and its three renderers. Only `methods` is imported without Matplotlib."""
