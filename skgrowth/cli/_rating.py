"""The --rating option: reading it, and saying how likely it is to be passed."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable, Sequence
from pathlib import Path

import pandas as pd

from skgrowth._data.columns import matching, name_words, numeric_columns
from skgrowth._utils.warnings import in_context, some, warn
from skgrowth.cli._files import check_readable, options_for
from skgrowth.exceptions import DataError
from skgrowth.io._read import read_file

Ratings = dict[Hashable, float]  # by the series' label, which is None if there is just one


def read_ratings(
    args: Namespace, series: str | None, labels: Sequence[Hashable]
) -> Ratings:
    """The rating of each series that has one."""
    if args.rating is None:
        return {}
    if not isinstance(args.rating, Path):
        return dict.fromkeys(labels, args.rating)
    if series is None:
        raise ValueError(
            f"--rating {args.rating} is not a number. A file of ratings needs --series."
        )
    given = _read_ratings_file(args.rating, series, args)
    ratings = {label: given[str(label)] for label in labels if str(label) in given}
    if not ratings:
        raise DataError(
            f"{args.rating.name} has ratings for {some(list(given)) or 'no series'}, but "
            f"the series are {some(list(labels))}.",
            "unknown_series",
            option="rating",
        )
    if unrated := [label for label in labels if label not in ratings]:
        warn(
            f"{args.rating.name} has no rating for {some(unrated)}.",
            "no_rating",
            series=list(unrated),
            option="rating",
        )
    return ratings


def _read_ratings_file(path: Path, series: str, args: Namespace) -> dict[str, float]:
    try:
        reader = read_file(path, options_for(args, labels=[series], has_times=False))
    except ValueError as error:
        raise in_context(f"{path.name}: ", error) from None
    table = reader.table
    if not (found := matching(series, list(table))):
        raise DataError(
            f"{path.name} needs the columns {series!r} and 'rating', under a header that "
            f"names them. It has {some(list(table))}.",
            "missing_column",
            column=series,
            option="rating",
        )
    labels = table.pop(found[0])
    names = [*map(str, numeric_columns(table)), *reader.unreadable]
    names = [name for name in names if "rating" in name_words(name).split()] or names
    if len(names) != 1:
        raise DataError(
            f"{path.name} needs one column of numbers, or one named 'rating'. It has "
            f"{some(names) or 'none'}.",
            "missing_column",
            option="rating",
        )
    check_readable(reader, names, path)
    pairs = pd.DataFrame({"label": labels, "rating": table[names[0]]}).dropna()
    pairs = pairs.drop_duplicates()
    for label in pairs["label"][pairs["label"].duplicated()]:
        raise DataError(
            f"{path.name} has several ratings for {label}. Keep one.",
            "duplicate_rows",
            series=label,
            option="rating",
        )
    return dict(zip(pairs["label"].astype(str), pairs["rating"], strict=True))


def chance(probability: float) -> str:
    """Spell a share of the scenarios, which cannot show that anything is certain."""
    if not 0.01 <= probability <= 0.99:
        return "under 1%" if probability < 0.5 else "over 99%"
    return f"{probability:.0%}"
