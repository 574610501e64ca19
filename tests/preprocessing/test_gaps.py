"""GridResampler, WeekAverageImputer, and what all the transformers share."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg

KINDS = [
    sg.GridResampler,
    sg.MedianOutlierFilter,
    sg.WeekAverageImputer,
    sg.WeatherReconstructor,
]


@pytest.fixture
def weeks():
    """Twelve weeks across a clock change; a value is 100 x its week + its local hour."""
    times = pd.date_range("2023-02-06", "2023-04-30 23:00", freq="h", tz="Europe/Berlin")
    week = (times.day_of_year - 37) // 7
    return pd.DataFrame({"load": 100.0 * week + times.hour}, times)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("time_column", [False, True])
def test_flags_text_and_times_are_left_alone(kind, time_column, load):
    X = load[0].assign(site="north", open=True)
    X = X.reset_index() if time_column else X
    transformer = kind().set_output(transform="pandas")
    result = transformer.fit_transform(X)
    pd.testing.assert_frame_equal(result, X, check_freq=False)
    assert transformer.get_feature_names_out().tolist() == list(X)


@pytest.mark.parametrize("kind", KINDS)
def test_bare_arrays_need_a_step(kind, load):
    X = load[0].to_numpy()
    with pytest.raises(ValueError, match="step="):
        kind().fit(X)
    assert_allclose(kind(step="1h").fit_transform(X), X)


def test_resampling_mixed_rows():
    times = pd.date_range("2024-01-01", periods=9, freq="30min")
    table = pd.DataFrame(
        {"load": np.arange(9.0), "temperature": np.arange(9.0) + 10}, times
    )
    table.iloc[1::2, 1] = np.nan
    messy = pd.concat([table.drop(times[5]), table[2:3] + 2]).sample(frac=1, random_state=0)
    result = sg.GridResampler().fit_transform(messy)
    assert result.index.tolist() == times.tolist()
    assert_allclose(result["load"], [0, 1, 3, 3, 4, np.nan, 6, 7, 8])
    assert_allclose(result["temperature"], [10, 11.5, 13, 13.5, 14, 15, 16, 17, 18])


def test_resampling_to_a_longer_step():
    table = pd.DataFrame(
        {"load": np.arange(8.0)}, pd.date_range("2024", periods=8, freq="15min")
    )
    assert sg.GridResampler(step="1h").fit_transform(table)["load"].tolist() == [1.5, 5.5]


@pytest.mark.parametrize(("causal", "expected"), [(False, 709), (True, 559)])
def test_same_local_time_in_nearby_weeks(weeks, causal, expected):
    weeks.loc["2023-03-28 09:00"] = np.nan
    filled = sg.WeekAverageImputer(causal=causal).fit_transform(weeks)
    assert filled.loc["2023-03-28 09:00", "load"] == expected


def test_a_long_gap_takes_the_nearest_week(weeks):
    weeks["2023-02-20":"2023-04-16"] = np.nan
    filled = sg.WeekAverageImputer().fit_transform(weeks)["load"]
    assert filled.notna().all()
    assert filled["2023-03-07 09:00"] == 109


def test_new_rows_draw_on_the_fitted_history(weeks):
    imputer = sg.WeekAverageImputer().fit(weeks[:-24])
    assert_allclose(imputer.transform(weeks[-24:] * np.nan)["load"], 950 + np.arange(24))
