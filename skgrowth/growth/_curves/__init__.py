"""The mathematics of the long-term models: NumPy arrays in and out, a row a series."""
