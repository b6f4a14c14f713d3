"""The public methods: signatures and docstrings that delegate."""
