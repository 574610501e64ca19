"""Batched numerical routines: NumPy arrays in and out, a row for each series."""
