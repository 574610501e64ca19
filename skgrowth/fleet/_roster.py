"""The list of a fleet's series, by number, and rebuilding it from the parts.

A series is written into its part before it is listed. So a listed series whose part is not
there shows damage, and never a new series. Labels that are spelled alike, such as 7 and
"7", are one series.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from skgrowth._utils.warnings import some, warn
from skgrowth.fleet._folder import (
    DamagedError,
    FleetSettings,
    Folder,
    columns_of,
    damaged,
    transaction,
)
from skgrowth.fleet._part import SeriesState, open_part

_LIST = "series.sqlite"
_LARGEST_INTEGER = 2**63 - 1  # in SQLite; a longer meter number is kept as text


@dataclass
class Roster:
    folder: Folder
    settings: FleetSettings
    labels: dict[int, Hashable] = field(default_factory=dict)  # by number, in order
    n_numbered: int = 0  # the highest number that any series has had
    unlisted: list[int] = field(default_factory=list)  # found only in their parts
    outdated: list[int] = field(default_factory=list)  # whose parts release 0.3 wrote
    # By part: its series' states as they were last read or saved.
    states: dict[int, dict[int, SeriesState]] = field(default_factory=dict)

    @classmethod
    def listed(cls, folder: Folder, settings: FleetSettings) -> Roster:
        """What the list says, which is nothing if it is lost."""
        if (path := folder.path / _LIST).exists():
            with suppress(DamagedError), transaction(path, writes=False) as database:
                if columns_of(database, "series"):
                    rows = database.execute(
                        "SELECT series, label FROM series ORDER BY series"
                    )
                    highest = database.execute("SELECT max(seq) FROM sqlite_sequence")
                    return cls(folder, settings, dict(rows), highest.fetchone()[0] or 0)
        return cls(folder, settings)

    @classmethod
    def of(cls, folder: Folder, settings: FleetSettings) -> Roster:
        """The list, with any series that it has lost."""
        roster = cls.listed(folder, settings)
        is_whole = roster.is_whole
        roster.n_numbered = max(roster.n_numbered, settings.n_numbered)
        expected = range(settings.part_of(roster.n_numbered) + 1)
        for number in sorted({*expected, *folder.parts_present()}):
            path, numbers = folder.part_path(number), settings.numbers_in(number)
            try:
                with open_part(path, numbers, writes=False) as part:
                    states, is_outdated = part.states, part.is_outdated
            except DamagedError:
                had_series = number in expected or any(path.glob("*.zip"))
                is_given_up = any(path.parent.glob(f"{path.name} damaged*"))
                if had_series and not is_whole and (path.exists() or not is_given_up):
                    raise DamagedError(
                        f"{folder.path / _LIST} is lost or out of date, and cannot be "
                        f"rebuilt, since {path} is lost or damaged too. Restore either "
                        "from a copy. To give up that part's series, rename its folder to "
                        f"'{path.name} damaged', or make an empty folder of that name.",
                        "damaged_file",
                    ) from None
                continue
            roster.add_unlisted(states)
            roster.states[number] = states
            if is_outdated:
                roster.outdated += [n for n in numbers if n in roster.labels]
        roster.labels = dict(sorted(roster.labels.items()))
        return roster

    @property
    def is_whole(self) -> bool:
        return bool(self.labels) and self.n_numbered >= self.settings.n_numbered

    def add_unlisted(self, states: dict[int, SeriesState]) -> None:
        unlisted = sorted(states.keys() - self.labels.keys())
        listed = set(self.labels.values()) if unlisted else set()
        for number in unlisted:
            if (label := states[number].label) is None:
                how = "is lost or out of date, and parts from release 0.3 cannot rebuild it"
                raise damaged(self.folder.path / _LIST, how)
            if label not in listed:  # or it was dropped, and has come again
                self.labels[number], self.n_numbered = label, max(self.n_numbered, number)
                self.unlisted.append(number)

    @property
    def numbers(self) -> dict[str, int]:
        return {str(label): number for number, label in self.labels.items()}

    def mend(self, n_known: int) -> None:
        """List the unlisted series. Those past ``n_known`` were being added at a kill."""
        if lost := [self.labels[number] for number in self.unlisted if number <= n_known]:
            warn(
                f"{self.folder.path / _LIST} was lost, damaged or out of date. It was "
                f"rebuilt from the parts, which have {some(lost)}. Nothing else was lost.",
                "list_rebuilt",
                series=lost,
            )
        if self.unlisted and len(self.unlisted) == len(self.labels):
            (self.folder.path / _LIST).unlink(missing_ok=True)
        self._list(self.unlisted)
        self.unlisted = []

    def add(self, labels: Iterable[Hashable]) -> None:
        """Number any new series. A damaged part's spare numbers are passed over."""
        known, added = self.numbers, list[int]()
        new = {str(label): storable(label) for label in labels if str(label) not in known}
        waiting = [new[name] for name in sorted(new)]
        while waiting:
            first = self.n_numbered + 1
            numbers = self.settings.numbers_in(number := self.settings.part_of(first))
            batch = dict(zip(range(first, numbers.stop), waiting, strict=False))
            try:
                path, creates = self.folder.part_path(number), first == numbers.start
                with open_part(path, numbers, creates=creates) as part:
                    part.states |= {n: SeriesState(n, label) for n, label in batch.items()}
            except DamagedError:
                self.n_numbered = numbers[-1]
                continue
            self.labels |= batch
            self.states[number] = part.states
            self.n_numbered, waiting = max(batch), waiting[len(batch) :]
            added += batch
        self._list(added)

    def _list(self, numbers: list[int]) -> None:
        if not numbers:
            return
        with transaction(self.folder.path / _LIST, writes=True) as database:
            database.execute(
                "CREATE TABLE IF NOT EXISTS series "
                "(series INTEGER PRIMARY KEY AUTOINCREMENT, label)"
            )
            rows = [(number, self.labels[number]) for number in numbers]
            database.executemany("INSERT INTO series VALUES (?, ?)", rows)

    def remove(self, numbers: list[int]) -> None:
        with transaction(self.folder.path / _LIST, writes=True) as database:
            database.executemany("DELETE FROM series WHERE series = ?", zip(numbers))
        self.labels = {n: label for n, label in self.labels.items() if n not in numbers}


def storable(label: Hashable) -> int | str:
    if isinstance(label, int | np.integer) and abs(int(label)) <= _LARGEST_INTEGER:
        return int(label)
    return str(label)
