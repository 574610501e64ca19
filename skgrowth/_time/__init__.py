"""Finding the time in the user's data, its step, and the local clock."""
