"""Weighing load models by their trials."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import skgrowth as sg
from skgrowth.datasets import make_load
from skgrowth.io import load_model, save_model
from skgrowth.load._base import LoadModel
from skgrowth.load._blend.trials import Trials
from skgrowth.load._history import Answer
from skgrowth.load._settings import BlendSettings
from skgrowth.metrics import mape_scorer

POOLED = sg.PooledSTLF(max_steps=3)


class Lagged(LoadModel):
    """The load so many days before, times a factor. It fails at any step in ``fails``."""

    _least_days = 2

    def __init__(
        self, days=7, factor=1.0, fails=(), country=None, cleaner="auto", time=None
    ):
        self.days, self.factor, self.fails = days, factor, fails
        self.country, self.cleaner, self.time = country, cleaner, time

    def _try(self, step):
        if step in self.fails:
            raise RuntimeError(f"no {step} today")

    def _learn(self, history, inputs, earlier):
        self._try("fit")

    def _advance_state(self, history, first_changed):
        self._try("update")

    def _values(self, request, levels):
        self._try("forecast")
        point = self.factor * self._history.load[request.position - 24 * self.days]
        values = point[:, None] + np.append(0, levels - 0.5)
        return Answer(values, np.zeros((len(point), 0), dtype=bool))


class RemembersItsTraining(Lagged):
    def _values(self, request, levels):
        values, guessed = super()._values(request, levels)
        seen = request.position <= self._fit_end
        values[seen] = self._history.load[request.position[seen], None]
        return Answer(values, guessed)


def blend(**members):
    return sg.BlendedSTLF(list(members.items()))


@pytest.fixture(scope="module")
def y():
    return make_load(90, step="1h", start="2023-01-02", random_state=0)[1]


def test_weights_fall_with_the_loss_and_grow_surer_with_trials():
    def weights(*losses):
        near_and_far = np.array(losses).reshape(-1, 1, 2).repeat(2, axis=1)
        return Trials(BlendSettings(), ["a", "b"], 0, near_and_far).weights(np.ones(1), 24)[
            0
        ]

    assert_allclose(weights(), 0.5)
    assert_allclose(weights([0, 0], [3, 3], [np.nan, np.nan]), 0.5)
    few, many = (weights(*[[1, 1.1]] * n) for n in (2, 24))
    assert 0.5 < few[0] < many[0]
    assert many[1] / many[0] == pytest.approx(0.4, abs=0.02)
    assert weights([1, 2], [2, 1])[1] > 0.5
    # To miss a hard day is no merit.
    assert_allclose(weights([1, 1], [50, np.nan]), 0.5)


def test_the_forecast_is_the_weighted_mean_of_members_fitted_on_everything(y):
    model = blend(week=Lagged(), high=Lagged(factor=1.03)).fit(y.index, y)
    assert 0.5 < model.weights_["week"] < 1
    parts = [
        weight * clone(model.estimators_[name]).fit(y.index, y).forecast("1D", coverage=0.8)
        for name, weight in model.weights_.items()
    ]
    pd.testing.assert_frame_equal(model.forecast("1D", coverage=0.8), sum(parts))


def test_a_member_gains_nothing_from_knowing_its_training_data(y):
    model = blend(honest=Lagged(), overfitted=RemembersItsTraining(factor=1.3))
    assert model.fit(y.index, y).weights_["honest"] > 0.99


def test_far_leads_have_weights_of_their_own(y):
    class ShortSighted(Lagged):
        def _values(self, request, levels):
            values, guessed = super()._values(request, levels)
            is_far = request.position - request.origin > 24
            return Answer(values * np.where(is_far, 2, 1)[:, None], guessed)

    model = blend(short=ShortSighted(), high=Lagged(factor=1.3)).fit(y.index, y)
    forecast = model.forecast("3D")["forecast"]
    factor = forecast / y[-168:-96].to_numpy()
    assert_allclose(factor[:24], 1, atol=0.01)
    assert_allclose(factor[-24:], 1.3, atol=0.05)
    assert_allclose(model.predict(forecast.index[::-1]), forecast[::-1])


def test_a_young_hybrid_is_not_tested_on_days_that_it_trained_itself_on(y):
    model = blend(own=sg.HybridSTLF(), week=Lagged()).fit(y.index[: 24 * 14], y[: 24 * 14])
    model.update(y.index[24 * 14 : 24 * 29], y[24 * 14 : 24 * 29])
    # It trains again at 21 days, and the trials end at 19, 24 and 29.
    took_part = ~np.isnan(model._trials.losses[..., 0])
    assert took_part.tolist() == [[True, False], [True, False], [True, True]]


def test_updates_move_the_weights_however_they_are_split(y):
    """The load gives up its weekly pattern for one of three days."""
    old, times = y[: 24 * 30], y.index[24 * 30 :]
    new = pd.Series(np.resize(y[24 * 4 : 24 * 7], len(times)), times)
    model = blend(week=Lagged(), three=Lagged(days=3)).set_params(cleaner=None)
    assert model.fit(old.index, old).weights_["week"] > 0.7
    twin = pickle.loads(pickle.dumps(model)).update(times, new)
    for first in range(0, len(new), 67):
        model.update(times[first : first + 67], new[first : first + 67])
    assert model.weights_["three"] > 0.9
    assert_allclose(model.weights_, twin.weights_)


@pytest.mark.parametrize(
    ("step", "words"),
    [("fit", "be fitted"), ("update", "be updated"), ("forecast", "forecast")],
)
def test_the_rest_carry_on_without_a_member(y, step, words):
    def morning(model):
        return model.fit(y.index[:-24], y[:-24]).update(y.index[-24:], y[-24:]).forecast(24)

    with pytest.warns(UserWarning, match="The member 'bad' could not") as caught:
        forecast = morning(blend(bad=Lagged(days=1, fails=[step]), good=Lagged()))
    assert f"not {words}, so the others carry on" in str(caught[0].message)
    assert f"no {step} today" in str(caught[0].message)
    pd.testing.assert_frame_equal(forecast, morning(Lagged()))
    with pytest.raises(ValueError, match=f"no {step} today"):
        morning(blend(bad=Lagged(fails=[step])))


def test_a_failed_update_changes_nothing(y):
    model = blend(a=Lagged(), b=Lagged(days=1)).fit(y.index[:-400], y[:-400])
    expected = model.forecast(24)
    with pytest.raises(ValueError, match="infinite"):
        model.update(y.index[-400:], np.append(y[-400:-1], np.inf))
    pd.testing.assert_frame_equal(model.forecast(24), expected)


def test_a_stray_reading_does_not_put_off_the_trials(y):
    times = y.index[:-240].append(y.index[-1:] + pd.Timedelta(days=200))
    with pytest.warns(UserWarning, match="set aside"):
        model = blend(a=Lagged(), b=Lagged(days=1)).fit(times, y[:-239].to_numpy())
    n_trials = len(model._trials.losses)
    assert len(model.update(y.index[-240:], y[-240:])._trials.losses) == n_trials + 2


def test_a_warning_about_the_data_comes_once(y):
    with pytest.warns(UserWarning, match="not used") as caught:
        blend(a=Lagged(), b=Lagged()).fit(pd.DataFrame({"empty": np.nan}, y.index), y)
    assert len(caught) == 1


def test_parameters_reach_the_members(y):
    model = blend(a=Lagged(), b=Lagged(country="FR")).set_params(country="DE", a__days=1)
    fitted = model.fit(y.index, y).estimators_
    assert [(member.country, member.days) for member in fitted.values()] == [
        ("DE", 1),
        ("FR", 7),
    ]
    assert model.estimators[0][1].country is None
    assert sg.BlendedSTLF().set_params(own__alpha=3).get_params()["own__alpha"] == 3
    assert model.set_params(b=POOLED).get_params()["b__max_steps"] == 3

    cv = TimeSeriesSplit(2, test_size=24)
    search = GridSearchCV(
        blend(a=Lagged()), {"a__factor": [2, 1]}, scoring=mape_scorer, cv=cv
    )
    assert search.fit(y.index.to_frame(index=False), y).best_index_ == 1


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sg.BlendedSTLF([]), "list of names and load models"),
        (sg.BlendedSTLF([Lagged()]), "list of names and load models"),
        (sg.BlendedSTLF([("a", Lagged()), ("a", Lagged())]), "another name"),
        (blend(country=Lagged()), "another name"),
        (blend(a=sg.GM11()), "must be a single load model"),
        (blend(a=sg.PooledSTLF(max_steps=-1)), "max_steps must"),
        (blend(a=sg.ANNSTLF()).set_params(weather_forecasts={"a": "b"}), "'a' takes no"),
    ],
)
def test_bad_members(y, model, message):
    with pytest.raises(ValueError, match=message):
        clone(model).fit(y.index, y)


def test_each_series_of_a_panel_has_its_own_weights_and_one_network(y):
    y = y[: 24 * 45]
    cycle = pd.Series(np.resize(y[24 * 4 : 24 * 7], len(y)), y.index)
    both = pd.concat({"weekly": y, "cycle": cycle}, names=["series", "time"])
    model = blend(three=Lagged(days=3), fleet=POOLED)
    model.set_params(country={"weekly": "DE", "cycle": None}, cleaner=None)
    panel = sg.PanelForecaster(model).fit(both.index, both)
    weekly, cyclic = panel._panel.models.values()
    assert weekly.weights_["three"] < 0.3 < 0.9 < cyclic.weights_["three"]
    assert weekly.estimators_["fleet"]._network is cyclic.estimators_["fleet"]._network
    assert_allclose(panel.forecast(24).loc["weekly"], weekly.forecast(24))


def test_a_saved_blend_goes_on_learning(tmp_path):
    X, y = make_load(60, step="1D", random_state=0)
    piped = sg.ForecastPipeline([("impute", sg.WeekAverageImputer()), ("model", POOLED)])
    model = blend(own=sg.HybridSTLF(), fleet=piped).fit(X[:42], y[:42])
    save_model(model, tmp_path / "blend.zip")
    opened, before = load_model(tmp_path / "blend.zip"), model.weights_
    answers = [
        fitted.update(X[42:-2], y[42:-2]).predict(X[-2:]) for fitted in (model, opened)
    ]
    assert_allclose(*answers)
    assert not np.allclose(opened.weights_, before)
