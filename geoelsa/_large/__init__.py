"""Frames, rasters and Dask frames: where the sums come from, and where the columns go."""
