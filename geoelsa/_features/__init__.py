"""Analyses that are built on the back ends, one concept a file."""
