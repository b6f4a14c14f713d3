"""What every layer needs: errors, array types, compiled kernels and threads."""
