"""The release, and the format in which it stores estimators."""

__version__ = "0.3.0"
# Raise this when a release stores anything differently from the release before it.
FORMAT = 4


def check_format(what: str, version: str, stored_format: int) -> None:
    """Refuse what a later release stored. ``what`` begins the message."""
    if stored_format > FORMAT:
        raise ValueError(
            f"{what} was stored by skgrowth {version} in format {stored_format}, but "
            f"skgrowth {__version__} reads formats up to {FORMAT}. Upgrade to skgrowth "
            f"{version} or later to open it."
        )
