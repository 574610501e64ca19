"""Forecasting a Parquet folder that may not fit in memory."""

import shutil
import uuid
from argparse import Namespace

from skgrowth._time.locate import TimeSource
from skgrowth.cli._input import step_of
from skgrowth.cli._messages import Messages
from skgrowth.cli._models import choose_model, for_each_series
from skgrowth.cli._result import Result
from skgrowth.load._base import LONGEST_STEP
from skgrowth.panel import forecast_partitions


def forecast_folder(args: Namespace, messages: Messages) -> Result:
    """Write a folder of forecasts; no partition passes through this process whole."""
    needed = args.series, args.target, args.horizon, args.out
    if None in needed or args.plot or args.report or args.future or args.out.exists():
        raise ValueError(
            f"{args.file} is a folder. Read as Parquet, it needs --series, --target, "
            "--horizon and a new folder for --out, and takes no --future, --plot or "
            "--report."
        )
    try:
        import dask.dataframe as dd
    except ImportError:
        raise ImportError("A Parquet folder needs the extra skgrowth[dask].") from None
    data = dd.read_parquet(args.file)
    if data.index.name is not None:
        data = data.reset_index()
    for name in (args.series, args.target, *args.drivers):
        if name not in data.columns:
            raise ValueError(f"{args.file} has no column {name!r}: {list(data.columns)}.")
    sample = data.partitions[0].map_partitions(lambda part: part.head(10_000)).compute()
    sample = sample.drop(columns=[args.series, args.target, *args.drivers])
    times, _ = TimeSource.find(sample, args.time and args.time[0]).split(sample)
    step = step_of(times)
    model = choose_model(args, step is not None and step <= LONGEST_STEP)
    forecasts = forecast_partitions(
        for_each_series(model.set_params(time=times.name), args.series, None),
        data[[args.series, times.name, args.target, *args.drivers]],
        args.target,
        args.horizon,
        coverage=args.coverage,
    )
    draft = args.out.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        forecasts.to_parquet(draft, write_index=False)
        draft.rename(args.out)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    failed = dd.read_parquet(args.out, columns=["error"])["error"].count().compute()
    messages.note(f"Wrote {args.out} with {model}; {failed:,} series have an 'error'.")
    return Result("", None, dict, list)
