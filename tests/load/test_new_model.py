"""A new method needs two members, and then has all that a load model has."""

import pickle

import numpy as np
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth.load._base import LoadModel
from skgrowth.load._history import Answer


class LastReading(LoadModel):
    """The last cleaned reading before each origin, at every quantile."""

    def __init__(self, *, country=None, cleaner="auto", time=None):
        self.country, self.cleaner, self.time = country, cleaner, time

    def _learn(self, history, inputs, earlier):
        pass

    def _values(self, request, levels):
        last = self._history.load[request.origin]
        nothing_guessed = np.zeros((len(last), 0), dtype=bool)
        return Answer(np.tile(last[:, None], 1 + len(levels)), nothing_guessed)


def test_it_is_cleaned_updated_backtested_pickled_and_run_in_panels(load):
    X, y = load[0][[]], load[1]
    model = pickle.loads(pickle.dumps(LastReading().fit(X[:-48], y[:-48])))
    assert_allclose(model.forecast(2, coverage=0.9), y.iloc[-49])
    assert model.update(X[-48:-47], 1000 * y[-48:-47]).predict(X[-1:]) < y.max()

    rows = sg.backtest(sg.PanelForecaster(model), X.assign(series="a"), y, horizon="1D")
    assert_allclose(rows["forecast"], y[rows["origin"]])
