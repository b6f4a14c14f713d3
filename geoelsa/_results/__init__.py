"""The objects that calls return, other than frames."""
