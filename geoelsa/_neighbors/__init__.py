"""Geometry becomes blocks of neighbours."""
