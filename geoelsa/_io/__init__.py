"""Read files as people save them, and write them without risk to what is there."""
