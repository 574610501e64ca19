"""Random tables, written in each layout and format, are read back exactly."""

import gzip
import io
from itertools import product

import numpy as np
import pandas as pd
import pytest

N_TABLES = 12
TIMES = {
    "half hours": pd.date_range("2024-02-27", periods=192, freq="30min"),
    "days": pd.date_range("2023-12-05", periods=45),
    "months": pd.period_range("2019-01", periods=36, freq="M"),
    "quarters": pd.period_range("2010Q2", periods=20, freq="Q"),
    "years": pd.Index(np.arange(1995, 2020)),
}
# Readings, by what they could be taken for.
READINGS = {
    "months": lambda rng, size: (
        rng.integers(1, 13, size) + rng.integers(1000, 3000, size) / 1e4
    ),
    "years": lambda rng, size: rng.integers(1998, 2006, size),
    "years and months": lambda rng, size: (
        rng.integers(2015, 2020, size) + rng.integers(1, 13, size) / 100
    ),
    "compact months": lambda rng, size: rng.integers(201901, 201913, size),
    "long counts": lambda rng, size: rng.integers(10**7, 3 * 10**7, size),
    "thousands": lambda rng, size: rng.integers(1000, 9999, size) / 1000,
    "anything": lambda rng, size: rng.normal(0, 10.0 ** rng.integers(-1, 5), size).round(4),
}


def down(table):
    return table.rename_axis("time").reset_index()


def last(table):
    return down(table)[[*table.columns, "time"]]


def newest_first(table):
    return down(table)[::-1]


def in_parts(table):
    times = table.index
    parts = {"Year": times.year, "Month": times.month}
    if isinstance(times, pd.DatetimeIndex):
        parts["Day"] = times.day
        parts |= {"Hour": times.hour, "Minute": times.minute} if times.hour.any() else {}
    return pd.DataFrame(parts).join(table.reset_index(drop=True))


def date_and_clock(table):
    parts = {
        "Date": table.index.strftime("%d/%m/%Y"),
        "Time": table.index.strftime("%H:%M"),
    }
    return pd.DataFrame(parts).join(table.reset_index(drop=True))


def dates_written_once(table):
    table = date_and_clock(table)
    return table.assign(Date=table["Date"].mask(table["Date"].duplicated()))


def unix(table):
    return down(table).assign(time=table.index.as_unit("s").asi8)


def across(table):
    return table.set_axis(table.index.astype(str)).T.rename_axis("meter").reset_index()


LAYOUTS = {
    down: list(TIMES),
    last: list(TIMES),
    newest_first: list(TIMES),
    in_parts: ["half hours", "days", "months"],
    date_and_clock: ["half hours"],
    dates_written_once: ["half hours"],
    unix: ["half hours"],
    across: ["days", "months", "quarters", "years"],
}


def as_workbook(table):
    periods = {
        n: str for n, kind in table.dtypes.items() if isinstance(kind, pd.PeriodDtype)
    }
    table.astype(periods).to_excel(file := io.BytesIO(), index=False, startrow=2)
    return file.getvalue()


FORMATS = {
    "csv": lambda table: table.to_csv(index=False),
    "european": lambda t: (
        "Bericht\n\n" + t.to_csv(index=False, sep=";", decimal=",", float_format="%.4f")
    ),
    "tsv.gz": lambda table: gzip.compress(table.to_csv(index=False, sep="\t").encode()),
    "utf-16": lambda table: table.to_csv(index=False, quoting=1).encode("utf-16"),
    "xlsx": as_workbook,
    "parquet": lambda table: table.to_parquet(index=False),
}


CASES = [c for c in product(LAYOUTS, FORMATS) if c != (dates_written_once, "parquet")]


@pytest.mark.sweep
@pytest.mark.parametrize(("layout", "form"), CASES)
def test_a_random_table_is_read_back_exactly(read, layout, form):
    rng = np.random.default_rng([list(LAYOUTS).index(layout), list(FORMATS).index(form)])
    for _ in range(N_TABLES):
        step, like = rng.choice(LAYOUTS[layout]), rng.choice(list(READINGS))
        times, width = TIMES[step], rng.choice([1, 2, 3, 10])
        values = READINGS[like](rng, (len(times), width)).round(4).astype(float)
        values[rng.random(values.shape) < rng.choice([0, 0.05])] = np.nan
        table = pd.DataFrame(
            values, times, [f"feeder {name}" for name in "ABCDEFGHJK"[:width]]
        )
        found = read(FORMATS[form](layout(table)))
        found = found.tz_localize(None) if layout is unix else found
        case = f"{width} column(s) of {step}, like {like}"
        assert found.index.tolist() == times.tolist(), case
        assert found.columns.tolist() == table.columns.tolist() or width == 1, case
        np.testing.assert_array_equal(found, values, case)
