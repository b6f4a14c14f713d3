"""Readings that come by the hour and by the monitor."""
