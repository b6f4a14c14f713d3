"""One number a lag: the entrogram, entropogram, variogram and correlogram."""
