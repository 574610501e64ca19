"""``skgrowth forecast``."""

from argparse import Namespace

from skgrowth._model.outputs import N_SCENARIOS, Outputs, draws_of
from skgrowth.cli._changes import describe_changes
from skgrowth.cli._folder import forecast_folder
from skgrowth.cli._forecast_page import forecast_page
from skgrowth.cli._forecast_risk import overload_sentence
from skgrowth.cli._forecast_run import Forecast
from skgrowth.cli._input import read_problem
from skgrowth.cli._messages import Messages
from skgrowth.cli._result import Result


def run_forecast(args: Namespace, messages: Messages) -> Result:
    Outputs.of(args.coverage)  # these two refuse a bad value before any work is done
    draws_of(args.scenarios if args.scenarios is not None else N_SCENARIOS, 0)
    if args.file.is_dir():
        return forecast_folder(args, messages)
    run = Forecast.of(read_problem(args, messages), args, messages)
    table = run.table
    if run.changes is not None:
        messages.note(describe_changes(run.changes))
    messages.note(run.describe())
    if run.ratings:
        messages.note(overload_sentence(run))
    title = f"Forecast of {run.problem.y.name}"
    paths = run.paths_table if args.paths else None
    return Result(title, table, run.drawings, lambda: forecast_page(run), paths)
