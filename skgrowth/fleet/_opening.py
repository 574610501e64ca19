"""Beginning a run: taking the lock, and settling the fleet's settings."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from skgrowth._model.interface import Estimator
from skgrowth._time.parse import as_duration, as_months
from skgrowth._time.timeline import ONE_DAY
from skgrowth._utils.typing import Duration
from skgrowth.fleet._folder import Folder
from skgrowth.fleet._run import Run
from skgrowth.fleet._settings import Settings

NEVER = "never"


class Choices(NamedTuple):
    """What is to replace that which the folder remembers. None leaves it as it is."""

    estimator: Estimator | None = None
    series: str | None = None
    refit: Duration | None = None  # or NEVER


@contextmanager
def running(
    folder: Folder, choices: Choices, n_jobs: int | None, may_begin: bool = False
) -> Iterator[Run]:
    """The choices are saved by the first step that succeeds, so a mistake is not."""
    if not may_begin:
        folder.settings()
    with folder.locked():
        run = Run(folder, folder.settings() if folder.exists else Settings(), n_jobs)
        if choices.series is not None:
            run.settings.series = choices.series
        if choices.refit is not None:
            run.settings.refit_days = refit_days(choices.refit)
        if choices.estimator is not None or not run.settings.estimator:
            run.adopt(choices.estimator)
        yield run


def refit_days(refit: Duration) -> int | None:
    if isinstance(refit, str) and refit == NEVER:
        return None
    months = as_months(refit)
    return 30 * months if months else max(as_duration(refit, "refit") // ONE_DAY, 1)
