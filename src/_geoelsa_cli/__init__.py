"""The ``geoelsa`` command.

It lives beside the package, not in it, because importing ``geoelsa`` loads GeoPandas, and
``--help`` should not wait for that.
"""
