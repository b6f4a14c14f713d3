"""ELSA and the LISAs with their null distributions: arrays in, arrays out."""
