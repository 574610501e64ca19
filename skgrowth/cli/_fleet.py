"""``skgrowth run``, a fleet's daily run, and ``skgrowth status``, its health."""

from __future__ import annotations

import datetime
from argparse import Namespace
from collections import Counter
from functools import partial
from pathlib import Path

import pandas as pd
from sklearn.base import clone

from skgrowth._model.forecaster import Estimator
from skgrowth._model.outputs import Outputs
from skgrowth._model.pipeline import final_step
from skgrowth._time.grid import time_format
from skgrowth._time.parse import as_duration, as_months, off_the_clock
from skgrowth._time.timeline import ONE_DAY
from skgrowth._utils.files import is_clutter, remove_drafts_of
from skgrowth._utils.typing import Time
from skgrowth._utils.warnings import some, unheard
from skgrowth.cli._fleet_page import Health, morning_page, overload_sentences
from skgrowth.cli._input import pop_countries
from skgrowth.cli._messages import Messages, in_command_terms
from skgrowth.cli._models import LOAD, apply_options, choose_model
from skgrowth.cli._output import (
    Result,
    write_in_pieces,
)
from skgrowth.cli._remembered import (
    MODEL_OPTIONS,
    forgetting_on_failure,
    list_file,
    recall_options,
    remember_data_options,
    remember_success,
)
from skgrowth.fleet._folder import Folder
from skgrowth.fleet._forecasts import ForecastRequest
from skgrowth.fleet._network import Network
from skgrowth.fleet._record import USUAL_COVERAGE
from skgrowth.fleet._run import Overrides, Run, kept_length, locked_run
from skgrowth.fleet._view import FleetView
from skgrowth.io._intake import Intake
from skgrowth.io._lists import read_groups, read_ratings, read_transfers
from skgrowth.load import HybridSTLF

_DEFAULT_HORIZON = "1D"
_DAYS_FROM_NOW = {"today": 0, "tomorrow": 1}


def run_fleet(args: Namespace, messages: Messages) -> Result:
    """Store the new readings and the weather, then update the models and forecast a day.

    The models are updated inside ``Run.forecasts``, a part at a time, as the output is
    written. ``fleet/_run.py`` describes the steps.
    """
    folder, files = _folder(args), files_in(args.files)
    if not (files or folder.exists or folder.parts_present()):
        raise ValueError(
            f"There is no fleet in {args.folder} yet. Give it a file of readings."
        )
    _check_options(args)
    overrides = Overrides(series=args.series, refit=args.refit, keep_zeros=args.keep_zeros)
    with (
        locked_run(folder, overrides, args.jobs, may_create=True) as run,
        forgetting_on_failure(run),
    ):
        for path in filter(None, [args.out, args.report]):
            remove_drafts_of(path)
        chooses_model = any(getattr(args, name) for name in MODEL_OPTIONS)
        intake = recall_options(args, run)
        if chooses_model and not run.folder.has_template(run.settings.estimator):
            # The estimator's file has been lost.
            run.set_estimator(_chosen_model(args, run), is_expected=True)
        # A damaged series is dropped first, so that the files can give it a new history.
        given_up = [name for name in args.drop if run.is_damaged(name)]
        _drop_series(given_up, run, messages)
        has_readings = _store_readings(files, intake, args, run, chooses_model)
        if args.transfers is not None and not has_readings:
            run.take_log(read_transfers(intake, args.transfers))
        _check_options_met(intake, [args.weather], args)
        if chooses_model:
            run.set_estimator(_chosen_model(args, run))
        _drop_series([name for name in args.drop if name not in given_up], run, messages)
        if args.drop and not run.roster.labels:
            return Result("", None)

        horizon, coverage = (
            args.horizon or _DEFAULT_HORIZON,
            args.coverage or USUAL_COVERAGE,
        )
        request = run.request(horizon, _start(args, run), coverage, args.quantiles)
        network = _network(intake, args, run)
        remember_data_options(args, run)
        weather = None
        if args.weather is not None:
            weather, request = run.read_weather(args.weather, request, intake)
        tally = _Tally()
        write_in_pieces(
            map(tally.flattened, run.forecasts(request, network, weather)), args.out
        )
        remember_success(args, run, is_morning=has_readings and args.start is None)
        summary = tally.sentence(request)
        messages.note(summary, *overload_sentences(network))
        messages.note(*([] if args.out is None else [f"Wrote {args.out}."]))
        if args.keep is not None:
            messages.note(f"Pruned {run.prune(args.keep):,} rows older than {args.keep}.")

    when = request.start.strftime(time_format(pd.DatetimeIndex([request.start])))
    title = f"Forecast of {folder.path.name} from {when}"
    page = partial(morning_page, run, network, summary, tally.notes)
    return Result(title, None, page=page, exit_status=int(None in tally.models))


def _check_options(args: Namespace) -> None:
    """Refuse what can be seen to be a mistake, before anything is stored."""
    files_in([] if args.weather is None else [args.weather])
    Outputs.of(args.coverage, args.quantiles)
    if isinstance(args.horizon, str) and not as_months(args.horizon):
        as_duration(args.horizon, "--horizon")
    elif isinstance(args.horizon, int) and args.horizon < 1:
        raise ValueError(f"--horizon must be at least one step; got {args.horizon}.")
    if args.keep is not None:
        kept_length(args.keep)


def _store_readings(
    files: list[Path], intake: Intake, args: Namespace, run: Run, chooses_model: bool
) -> bool:
    """Store each file's readings, and say whether any file had some."""
    latest, has_readings = None, False
    for path in files:
        latest = latest or run.latest_reading()
        if (table := run.read_readings(intake, path, latest)) is None:
            continue
        _check_options_met(intake, [*files, args.weather], args)
        countries = args.countries
        if args.country in table.rows:
            found = pop_countries(table, args.country).items()
            args.countries = (countries or {}) | {str(label): code for label, code in found}
        has_new_countries = args.countries != countries
        if chooses_model or has_new_countries:
            run.set_estimator(_chosen_model(args, run), is_expected=has_new_countries)
        is_first, has_weather = latest is None, args.weather is not None
        delivery = run.intake(intake).readings_of_file(table, is_first, has_weather)
        args.target = intake.target
        remember_data_options(args, run)
        if args.transfers is not None and not has_readings:
            run.take_log(read_transfers(intake, args.transfers), delivery)
        run.store_readings(delivery)
        table.drop_rows()  # or the intake would hold a whole history of many files
        has_readings = True
    return has_readings


def _network(intake: Intake, args: Namespace, run: Run) -> Network:
    groups = args.groups and read_groups(intake, list_file("groups", args.groups, run))
    network, rating = run.network(groups), args.rating
    if isinstance(rating, Path):
        rating = read_ratings(intake, list_file("rating", rating, run), network.scales)
    if rating is not None:
        network.rate(rating)
    return network


def _folder(args: Namespace) -> Folder:
    return Folder(args.folder.expanduser().resolve(), frozenset(args.trusted))


def files_in(paths: list[Path]) -> list[Path]:
    """A folder stands for its files, in order of name."""
    found: list[Path] = []
    for path in paths:
        path.stat()  # so that a mistyped name is refused before any work
        if not path.is_dir():
            found.append(path)
        for file in sorted(path.rglob("*")) if path.is_dir() else ():
            is_added = any(map(is_clutter, file.relative_to(path).parts))
            if file.is_file() and not (is_added or file.name.startswith("_")):
                found.append(file)
    return found


def _check_options_met(intake: Intake, paths: list[Path | None], args: Namespace) -> None:
    """Refuse a --where or --column that fits none of the files, before anything is kept."""
    lists = [path for path in (args.rating, args.groups) if isinstance(path, Path)]
    for path in filter(None, reversed([*paths, *lists])):
        if intake.unmet_options:
            with unheard():
                intake.look_at(path, has_times=path not in lists)
    intake.check_options_met()


def _chosen_model(args: Namespace, run: Run) -> Estimator:
    """If --country names a column, each series has the country last found there.

    Without --model, the options change an estimator that was chosen in Python.
    """
    options = Namespace(**vars(args) | {"country": args.countries or args.country})
    if args.model is None and run.folder.has_template(run.settings.estimator):
        stored = clone(run.folder.template(run.settings.estimator).estimator)
        if type(stored) is not HybridSTLF:
            model = final_step(stored)
            options.country = options.country or model.country
            apply_options(model, options)
            return stored
    return choose_model(options, LOAD)


def _drop_series(names: list[str], run: Run, messages: Messages) -> None:
    known = run.roster.numbers
    if found := [name for name in names if name in known]:
        run.drop([known[name] for name in found])
        messages.note(f"Dropped {some(found)}.")
    if unknown := [name for name in names if name not in known]:
        messages.note(f"There was no series {some(unknown)} to drop.")


def _start(args: Namespace, run: Run) -> Time:
    """--start, or that of --day. Today is in the readings' zone, or else the computer's."""
    now = run.settings.to_times([run.settings.now()])
    today = off_the_clock(now)[0].floor("D")
    if args.start == "now":
        return now[0]
    if isinstance(args.start, datetime.time):
        return pd.Timestamp.combine(today, args.start)
    if args.start is not None:
        return args.start
    if args.day is None:  # the first whole day after the readings
        return off_the_clock(pd.DatetimeIndex([run.forecast_start(None)]))[0].ceil("D")
    return (
        today + _DAYS_FROM_NOW[args.day] * ONE_DAY
        if args.day in _DAYS_FROM_NOW
        else args.day
    )


class _Tally:
    """Sorts the series by their models and their notes, as the output is written."""

    def __init__(self) -> None:
        self.models: Counter[str | None] = Counter()
        self.notes: dict[str, list[str]] = {}
        self.n_noted = 0

    def flattened(self, table: pd.DataFrame) -> pd.DataFrame:
        series, flat = table.index.names[0], table.reset_index(allow_duplicates=True)
        flat.isetitem(0, labels := flat.iloc[:, 0].astype(str))
        spelled = {note: in_command_terms(note) for note in table["note"].dropna().unique()}
        notes = table["note"].map(spelled).astype("string").array
        flat.isetitem(flat.shape[1] - 1, notes)
        rows = pd.DataFrame({"label": labels, "model": table["model"].array, "note": notes})
        if "level" not in table or table["level"].iloc[0] == series:  # groups do not count
            models = rows.drop_duplicates("label")["model"]
            self.models.update(None if pd.isna(name) else name for name in models)
            noted = rows[["label", "note"]].dropna().drop_duplicates()
            for label, note in noted.itertuples(index=False):
                self.notes.setdefault(note, []).append(label)
            self.n_noted += noted["label"].nunique()
        return flat

    def sentence(self, request: ForecastRequest) -> str:
        made = [(name, n) for name, n in self.models.most_common() if name]
        models = ", ".join(f"{n:,} by {name}" for name, n in made)
        return (
            f"Forecast {sum(n for _, n in made):,} of {self.models.total():,} series for "
            f"{request.horizon} from {request.start}{': ' if models else ''}{models}."
            + f" See the notes of {self.n_noted:,}."
            * bool(self.n_noted)
        )


def run_status(args: Namespace, messages: Messages) -> Result:
    view = FleetView.of(_folder(args))
    view.check_trust()
    health = Health(view)
    messages.note(health.count_sentence(), health.error_sentence())
    messages.note(*health.accuracy_sentences())
    decimals = dict.fromkeys(health.table.select_dtypes("number"), 2)
    table = health.table.round(decimals).reset_index(allow_duplicates=True)
    return Result(f"Health of {view.folder.path.name}", table, page=health.page)
