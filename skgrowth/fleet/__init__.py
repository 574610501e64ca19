"""Many meters, kept in a folder and forecast every day."""

from skgrowth.fleet._fleet import Fleet

__all__ = ["Fleet"]
