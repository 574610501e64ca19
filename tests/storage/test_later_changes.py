"""A stored model stays as it was when skgrowth learns more, or holidays are renamed."""

import json

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth._storage.document import decode, encode
from skgrowth._weather import variables
from skgrowth.datasets import make_load
from skgrowth.load import _calendar, _settings
from skgrowth.load._engine import features
from skgrowth.load._engine.features import Design, Group

SINCE_FORMAT_3 = ("groups", "dated_holidays", "known_as")
DAYS = pd.date_range("2021-01-01", "2025-12-05")
AHEAD = pd.date_range("2025-12-06", "2026-09-30")
EASTER_ON_LIBERATION_DAY = pd.DatetimeIndex(["2038-04-25"])


def stored(model, stored_format=4):
    document = encode(model)
    if stored_format == 4:
        return document
    tree = json.loads(
        json.dumps(document.tree),
        object_hook=lambda node: {k: v for k, v in node.items() if k not in SINCE_FORMAT_3},
    )
    return document._replace(tree=tree)


def before_and_after_training_again(model, X, y):
    return model.predict(X[480:504]), model.update(X[480:-24], y[480:-24]).predict(X[-24:])


@pytest.mark.parametrize("stored_format", [3, 4])
def test_a_new_feature_is_only_for_new_fits(stored_format, monkeypatch):
    X, y = make_load(70, step="1h", random_state=0)
    model = sg.HybridSTLF().fit(X[:480], y[:480])
    document = stored(model, stored_format)
    expected = before_and_after_training_again(model, X, y)
    assert model._last_trained_on() > 480

    def week(dates, old=features.week_features):  # the old groups change places too
        return [Group("even days", [dates.place % 2 == 0]), *reversed(old(dates))]

    monkeypatch.setattr(features, "week_features", week)
    monkeypatch.setattr(features, "_MOST_REMEMBERED_CELLS", 0)
    monkeypatch.setitem(_settings._PENALTIES, "even days", 0.1)
    assert_allclose(before_and_after_training_again(decode(document), X, y), expected, 1e-9)
    assert not np.allclose(
        sg.HybridSTLF().fit(X[:480], y[:480]).predict(X[480:504]), expected[0]
    )


def test_every_group_has_a_penalty(monkeypatch):
    """One without would be left out of every model, and nothing would say so."""
    names = set()

    def noting(*arguments, all_groups=Design._all_groups):
        design = all_groups(*arguments)
        names.update(group.name for groups in design.by_cause.values() for group in groups)
        return design

    monkeypatch.setattr(Design, "_all_groups", noting)
    sg.HybridSTLF().fit(*make_load(400, step="1D", random_state=0))
    assert names == set(_settings.BaselineSettings().penalties)


@pytest.mark.parametrize("stored_format", [3, 4])
def test_new_weather_is_only_for_new_fits(stored_format, monkeypatch, request):
    """Weather that is stamped early is read with a delay, and other inputs are not."""
    X, y = make_load(70, step="1h", random_state=0)
    sky = pd.Series(np.random.default_rng(0).normal(size=len(y))).rolling(3, 1).mean()
    X, y = X.assign(murk=sky.to_numpy()), y + 150 * sky.shift(5).fillna(0).to_numpy()
    model = sg.HybridSTLF().fit(X[:480], y[:480])
    document = stored(model, stored_format)
    expected = before_and_after_training_again(model, X, y)

    monkeypatch.setitem(variables.VARIABLES, "murk", variables.Variable("murk", -99, 99, 1))
    variables.standard_name.cache_clear()
    request.addfinalizer(variables.standard_name.cache_clear)
    assert_allclose(before_and_after_training_again(decode(document), X, y), expected, 1e-9)
    with pytest.warns(UserWarning, match="follows 'murk' by about 5 hours"):
        sg.HybridSTLF().fit(X, y)


@pytest.fixture
def rename(monkeypatch):
    """Gives a function after which the holidays package spells every name anew."""

    def forget():
        _calendar._year.cache_clear()
        _calendar._named_days.cache_clear()
        features._remembered.cache_clear()

    def respell(spelling, open_calendar=_calendar._open_calendar):
        def renamed(*arguments):
            days = open_calendar(*arguments)
            for day in days:
                names = (name.partition(" (") for name in days.get_list(day))
                respelled = sorted(spelling(name) + "".join(note) for name, *note in names)
                dict.__setitem__(days, day, "; ".join(respelled))
            return days

        monkeypatch.setattr(_calendar, "_open_calendar", renamed)
        forget()

    yield respell
    forget()


def backwards(name):
    return name[::-1]


def load_of(country):
    """Each holiday has a level of its own."""
    days_off = holidays.country_holidays(country, years=range(2021, 2026), language="en_US")
    names = [days_off.get(day, "").partition(" (")[0] for day in DAYS]
    codes, _ = pd.factorize(np.array(names))
    level = np.where(
        np.array(names) == "", 100 - 20 * (DAYS.day_of_week > 4), 50 + 3 * codes
    )
    return pd.Series(level * np.random.default_rng(0).normal(1, 0.01, len(DAYS)), DAYS)


@pytest.mark.sweep
@pytest.mark.parametrize("stored_format", [3, 4])
@pytest.mark.parametrize("country", ["IT", "US"])  # which has observed days
@pytest.mark.parametrize("kind", [sg.HybridSTLF, sg.LoadPlanner])
def test_holidays_keep_their_effects_when_renamed(kind, country, stored_format, rename):
    y = load_of(country)
    model = kind(country=country).fit(DAYS[:-60], y[:-60])
    document = stored(model, stored_format)
    expected = model.update(DAYS[-60:], y[-60:]).predict(AHEAD)

    rename(backwards)
    reopened = decode(document).update(DAYS[-60:], y[-60:])
    assert_allclose(reopened.predict(AHEAD), expected, 1e-9)
    document = stored(reopened)
    rename("Feast of {}".format)
    assert_allclose(decode(document).predict(AHEAD), expected, 1e-9)


def test_of_two_holidays_on_a_date_the_same_one_counts(rename):
    model = sg.LoadPlanner(country="IT").fit(DAYS, load_of("IT"))
    document, expected = stored(model), model.predict(EASTER_ON_LIBERATION_DAY)
    rename(lambda name: name.replace("Liberation", "Anniversary of the Liberation"))
    assert_allclose(decode(document).predict(EASTER_ON_LIBERATION_DAY), expected, 1e-9)


def test_a_trimmed_history_keeps_the_holidays_that_it_has_dropped(rename):
    model = sg.HybridSTLF(country="IT").fit(DAYS, load_of("IT"))
    trimmed, expected = (
        model._with_recent_history(pd.Timedelta("180D")),
        model.predict(AHEAD),
    )
    document, nameless = stored(trimmed), stored(trimmed, 3)
    rename(backwards)
    assert_allclose(decode(document).predict(AHEAD), expected, 1e-9)
    with pytest.warns(UserWarning, match="has renamed holidays.*Fit it again"):
        decode(nameless)


def test_a_trimmed_format_3_model_knows_its_holidays_in_another_language(rename):
    def in_italian(country, year=None, language=None, usual=_calendar._open_calendar):
        return usual(country, year, "it_IT")

    rename(str, in_italian)
    model = sg.HybridSTLF(country="IT").fit(DAYS, load_of("IT"))
    expected = model.predict(AHEAD)
    document = stored(model._with_recent_history(pd.Timedelta("180D")), 3)
    rename(str)
    assert_allclose(decode(document).predict(AHEAD), expected, 1e-9)
