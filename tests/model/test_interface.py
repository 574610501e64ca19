"""A family that the wrappers have never heard of works with all of them."""

import ast
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import norm

import skgrowth as sg
from skgrowth._data.rows import Rules, read_to_fit
from skgrowth._model.forecaster import Forecaster
from skgrowth._model.interface import Interface
from skgrowth._time.timeline import CalendarTimeline
from skgrowth.plotting import plot_forecast
from skgrowth.sktime import SkgrowthForecaster


class MeanInterface(Interface):
    timeline = CalendarTimeline

    def history(self):
        return self.model.seen_


class Mean(Forecaster):
    """The mean so far, give or take one."""

    _interface = MeanInterface

    def fit(self, X, y):
        rows = read_to_fit(self, X, Rules())
        self.seen_ = pd.Series(rows.target(y), rows.times).sort_index()
        return self

    def _predict(self, X, levels):
        return np.tile(self.seen_.mean() + np.append(0, norm.ppf(levels)), (len(X), 1))

    def _forecast(self, horizon, X, levels):
        times = pd.Index([self.seen_.index[-1] + n + 1 for n in range(horizon)])
        return times, self._predict(times, levels)


YEARS = pd.DataFrame({"year": range(2000, 2010)})
VALUES = np.arange(10.0)


def test_backtest():
    rows = sg.backtest(Mean(), YEARS, VALUES, horizon=1, start=2007, quantiles=[0.975])
    assert rows["forecast"].tolist() == [3, 3.5, 4]
    assert_allclose(rows["q0.975"] - rows["forecast"], 1.96, atol=1e-3)


def test_panel():
    X, y = pd.concat([YEARS.assign(series=s) for s in "ab"]), np.append(VALUES, 2 * VALUES)
    panel = sg.PanelForecaster(Mean()).fit(X, y)
    assert panel.forecast(1)["forecast"].to_dict() == {("a", 2010): 4.5, ("b", 2010): 9}
    rows = sg.backtest(panel, X, y, horizon=1, start=2009)
    assert rows["forecast"].tolist() == [4, 8]


def test_sktime():
    y = pd.Series(VALUES, pd.period_range("2000", periods=10, freq="Y"))
    forecaster = SkgrowthForecaster(Mean()).fit(y)
    assert forecaster.predict([1, 2]).tolist() == [4.5, 4.5]
    assert_allclose(forecaster.predict_interval([1], coverage=0.95), [[2.54, 6.46]], 1e-4)


def test_plot():
    ax = plot_forecast(Mean().fit(YEARS, VALUES), 3, ax=Figure().subplots())
    observed, forecast = ax.lines
    assert_allclose(observed.get_ydata(), VALUES)
    assert_allclose(forecast.get_xydata(), [[2010, 4.5], [2011, 4.5], [2012, 4.5]])


@pytest.mark.parametrize(
    "wrapper", ["evaluation", "panel", "plotting", "sktime", "fleet", "cli"]
)
def test_wrappers_read_no_private_attribute_of_a_model(wrapper):
    package = Path(sg.__file__).parent

    def private_attributes(part):
        paths = [*package.glob(f"{part}/**/*.py"), *package.glob(f"{part}.py")]
        nodes = [n for p in paths for n in ast.walk(ast.parse(p.read_text("utf-8")))]
        found = [n for n in nodes if isinstance(n, ast.Attribute) and n.attr[0] == "_"]
        own = [n for n in found if getattr(n.value, "id", None) == "self"]
        return {n.attr for n in own}, {n.attr for n in found if n not in own}

    of_models = set().union(
        *(private_attributes(p)[0] for p in ("growth", "load", "planning", "_model"))
    )
    own, of_others = private_attributes(wrapper)
    assert {"_history", "_fitted"} <= of_models
    assert of_others & of_models - own == set()
