"""The weather: which columns it is in, its units, and its place beside the load."""
