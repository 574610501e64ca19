"""A pooled panel works in blocks, and must do just what each series' model does alone."""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skgrowth import MedianOutlierFilter, PanelForecaster, PooledSTLF
from skgrowth._storage.document import encode
from skgrowth._utils.parallel import attempt
from skgrowth._utils.warnings import gather_warnings
from skgrowth.datasets import make_meters
from skgrowth.load._base import LoadModel

N_SERIES, N_MORNINGS = 14, 6


def with_a_fault(rows, random, per_day):
    """Spoil one series near its end, where the updates and forecasts will meet it."""
    rows, load = rows.copy(), rows["load"].to_numpy().copy()
    first = max(len(load) - random.integers(1, (N_MORNINGS + 6) * per_day), 0)
    length = random.choice([1, per_day // 3 + 1, 2 * per_day, 5 * per_day, len(load)])
    spell = slice(first, first + length)
    kind = random.integers(13)
    if kind < 8:
        held, now = load[first], load[spell]
        faults = (
            np.nan,
            0,
            held,
            9 * now,
            1000 * now,
            -now,
            1.6 * now,
            np.nancumsum(abs(now)),
        )
        load[spell] = faults[kind]
    elif kind == 8:
        load[: random.integers(len(load) // 2)] = random.choice([0, np.nan])
    elif kind == 9:
        load[first] = np.inf
    elif kind == 10:
        column = rows.columns.get_loc("temperature")
        rows.iloc[spell, column] = random.choice(
            [np.nan, -999, 60, 1.8 * held_air(rows) + 32]
        )
    rows["load"] = load
    if kind == 11:
        return rows.drop(rows.index[spell][: 2 * per_day])
    return rows[random.integers(len(rows)) :] if kind == 12 else rows


def held_air(rows):
    return rows["temperature"].iloc[-1]


def random_case(seed):
    random = np.random.default_rng(seed)
    step = str(random.choice(["1h", "1h", "1h", "30min", "3h", "1D"]))
    n_days = random.choice([4, 12, 30, 70, 170]) + N_MORNINGS + 2
    # The last mornings fall around a change of the clocks, or a New Year.
    end = pd.Timestamp(str(random.choice(["2023-03-29", "2023-11-02", "2024-01-03"])))
    start = str(end - pd.Timedelta(days=n_days))
    X, y = make_meters(N_SERIES, n_days, step=step, start=start, random_state=seed)
    table = X.assign(load=y).drop(columns=random.choice(["holiday", "radiation"]))
    if random.random() < 0.5:
        table = table.tz_localize("UTC").tz_convert("Europe/Berlin")
    per_day = pd.Timedelta("1D") // pd.Timedelta(step)
    series = [
        with_a_fault(rows, random, per_day) if random.random() < 0.5 else rows
        for _, rows in table.groupby("series")
    ]
    table = (
        pd.concat(series).sample(frac=1, random_state=0)
        if seed % 5 == 4
        else pd.concat(series)
    )
    cleaners = ["auto", "auto", "auto", None, MedianOutlierFilter(threshold=3)]
    model = PooledSTLF(
        max_steps=0,
        country=random.choice(["DE", "IN", None]),
        cleaner=cleaners[random.integers(len(cleaners))],
    )
    days = pd.date_range(end=series[0].index.max().floor("D"), periods=N_MORNINGS + 2)
    return model, table, days + random.choice([0, 6]) * pd.Timedelta("1h"), random


def codes_by_series(findings):
    codes = defaultdict(set)
    for finding in findings:
        for label in finding.series:
            failure = finding.errors[label] if finding.code == "series_failed" else None
            codes[label].add(str(failure) if failure else (finding.code, finding.column))
    return codes


def both_ways(panel_call, plain_calls):
    """Each series must have the same warnings and errors. Return the two results."""
    with gather_warnings() as findings:
        together = panel_call()
    outcomes = {label: attempt(call) for label, call in plain_calls.items()}
    found = codes_by_series(findings)
    for label, (_, error, alone) in outcomes.items():
        expected = {(finding.code, finding.column) for finding in alone}
        assert found[label] == expected | ({str(error)} if error else set()), label
    return together, {
        label: each.result for label, each in outcomes.items() if not each.error
    }


def parts_of(rows):
    return rows.drop(columns=["series", "load"]), rows["load"].to_numpy()


def assert_same_state(model, other):
    stored, expected = encode(model), encode(other)
    assert stored.tree == expected.tree
    assert stored.arrays == expected.arrays


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(24))
def test_a_block_gives_what_each_series_gives_alone(seed):
    model, table, mornings, random = random_case(seed)
    panel, past = PanelForecaster(model), table[table.index < mornings[0]]
    shared = model._pooled(type("NoSeries", (), {"n_series": 0}))
    _, plain = both_ways(
        lambda: panel.fit(past.drop(columns="load"), past["load"].to_numpy()),
        {
            label: lambda rows=rows: shared.__sklearn_clone__().fit(*parts_of(rows))
            for label, rows in past.groupby("series")
        },
    )
    if not plain:  # daily readings need two weeks
        assert len(panel.errors_) == past["series"].nunique()
        return
    table = table[table["series"].isin(list(plain))]
    overlap, lookout = pd.to_timedelta(random.choice([0, 0, 2], 2), "D")
    for since, until in pairwise(mornings[:-1]):
        new = table[(table.index >= since - overlap) & (table.index < until + lookout)]
        new = new.assign(load=new["load"].where(new.index < until))
        both_ways(
            lambda new=new: panel.update(new.drop(columns="load"), new["load"].to_numpy()),
            {
                label: lambda label=label, rows=rows: plain[label].update(*parts_of(rows))
                for label, rows in new.groupby("series")
            },
        )
        for label, alone in plain.items():
            assert_same_state(panel[label], alone)

        ahead = table[table.index >= until].drop(columns="load")
        method = random.choice(["forecast", "forecast", "simulate"])
        options = {"coverage": 0.9} if method == "forecast" else {"n_scenarios": 20}
        options["start"] = [None, mornings[-1]][random.integers(2)]

        def ask(forecaster, X, method=method, options=options):
            return getattr(forecaster, method)("1D", X, **options)

        together, answers = both_ways(
            lambda ahead=ahead: ask(panel, ahead),
            {
                label: lambda alone=alone, X=ahead[ahead["series"] == label]: ask(
                    alone, X.drop(columns="series")
                )
                for label, alone in plain.items()
            },
        )
        for label, answer in answers.items():
            size = np.abs(answer).max().max()
            assert together.loc[label].index.equals(answer.index)
            np.testing.assert_allclose(together.loc[label], answer, 1e-9, 1e-9 * size)


def sound_meters():
    X, y = make_meters(20, 52, kind="feeder", faults=False, random_state=1)
    day = (X.index - X.index[0]).days
    return [(X[rows], y[rows]) for rows in (day < 50, day == 50, day == 51)]


@pytest.mark.parametrize(("n_days", "n_warned"), [(3, 19), (45, 0)])
def test_late_history_is_reported_only_where_it_would_matter(n_days, n_warned):
    (X, y), _, _ = sound_meters()
    is_late = X.index <= X.index.max() - pd.Timedelta(days=n_days)
    y = y.mask(is_late & (X["series"] == X["series"].iloc[0]), 0)
    with gather_warnings():
        panel = PanelForecaster(PooledSTLF(max_steps=0)).fit(X[~is_late], y[~is_late])
    with gather_warnings() as findings:
        panel.update(X[is_late], y[is_late])
    warned = [s for each in findings if each.code == "refit_advised" for s in each.series]
    assert len(warned) == n_warned


def test_sound_series_are_read_once_and_stay_in_the_block(monkeypatch):
    calls = Counter()
    plain_steps = "_append_to_history", "_in_kept_unit"
    reading = "_read_history", "_read_delivery", "_request_ahead"
    for name in (*reading, *plain_steps):

        def counted(*arguments, name=name, step=getattr(LoadModel, name)):  # noqa: B008
            calls[name] += 1
            return step(*arguments)

        monkeypatch.setattr(LoadModel, name, counted)
    past, new, (ahead, _) = sound_meters()
    with gather_warnings():
        panel = PanelForecaster(PooledSTLF(max_steps=0)).fit(*past).update(*new)
        panel.forecast("1D", ahead, coverage=0.9)
    assert max(calls[name] for name in plain_steps) <= 4
    assert calls["_read_history"] == calls["_read_delivery"] == 1
    assert calls["_request_ahead"] == 1 + calls["_in_kept_unit"]


@pytest.mark.parametrize("method", ["forecast", "simulate"])
def test_series_that_have_stepped_stay_in_the_block(method, monkeypatch):
    past, (X, y), (ahead, _) = sound_meters()
    stepped = {"feeder 1": 1.3, "feeder 2": 0.75, "feeder 3": 1.3}
    factor = X["series"].map(stepped).astype(float).fillna(1).where(X.index.hour >= 4, 1)
    options = {"coverage": 0.9} if method == "forecast" else {"n_scenarios": 50}

    def ask(model, X):
        return getattr(model, method)("1D", X, **options)

    with gather_warnings():
        panel = PanelForecaster(PooledSTLF(max_steps=0)).fit(*past).update(X, y * factor)
    alone = {
        label: attempt(ask, panel[label], rows.drop(columns="series"))
        for label, rows in ahead.groupby("series")
    }
    monkeypatch.delattr(LoadModel, "_in_kept_unit")  # the plain steps would fail
    with gather_warnings() as findings:
        together = ask(panel, ahead)
    found = codes_by_series(findings)
    assert any(("step_in_doubt", None) in found[label] for label in stepped)
    for label, (expected, _, own_findings) in alone.items():
        np.testing.assert_allclose(together.loc[label], expected, 1e-9)
        assert found[label] == {(finding.code, finding.column) for finding in own_findings}


def test_updating_one_series_model_leaves_those_it_was_fitted_with():
    past, (X, y), (ahead, _) = sound_meters()
    panel = PanelForecaster(PooledSTLF(max_steps=0)).fit(*past)
    before, is_first = panel.forecast("1D", X), X["series"] == "feeder 0"
    panel["feeder 0"].update(X[is_first].drop(columns="series"), y[is_first])
    after = panel.forecast("1D", pd.concat([X, ahead]))
    pd.testing.assert_frame_equal(
        after.drop("feeder 0"), before.drop("feeder 0"), rtol=1e-9
    )
    assert after.loc["feeder 0"].index[0] == ahead.index[0]


def test_a_subclass_keeps_its_own_fit_and_a_pipeline_its_own_rows():
    class InMegawatts(PooledSTLF):
        def fit(self, X, y):
            return super().fit(X, y / 1000)

    (X, y), (ahead, _), _ = sound_meters()
    usual = PanelForecaster(PooledSTLF(max_steps=0)).fit(X, y).forecast("1D", ahead)
    scaled = PanelForecaster(InMegawatts(max_steps=0)).fit(X, y).forecast("1D", ahead)
    np.testing.assert_allclose(1000 * scaled, usual)

    first_rows = []
    spy = FunctionTransformer(lambda rows: first_rows.append(rows.index[0]) or rows)
    pipe = Pipeline([("spy", spy), ("model", PooledSTLF(max_steps=0))])
    PanelForecaster(pipe).fit(X.reset_index(), y.to_numpy())
    assert len(set(first_rows)) == X["series"].nunique()
