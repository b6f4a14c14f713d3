"""The ``geoelsa`` command."""
