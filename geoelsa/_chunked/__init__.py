"""What chunked rasters and partitioned frames share: task graphs and exact reductions."""
