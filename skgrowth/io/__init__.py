"""Reading the files that planners have."""

from skgrowth.io._read import read_table

__all__ = ["read_table"]
