"""--paths and --rating."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skgrowth as sg
from skgrowth.datasets import make_load


@pytest.fixture
def feeders(load):
    y = load[1][:-48]
    long = pd.concat({"007": y, "B": 2 * y, "C": y}, names=["feeder", "time"])
    long.to_csv("feeders.csv")
    return "forecast feeders.csv --series feeder --horizon 1D --scenarios 50"


@pytest.mark.slow
def test_the_paths_and_the_chance_are_the_librarys(run, load):
    X, y = load
    X[-48:].to_csv("weather.csv")
    paths = sg.HybridSTLF().fit(X[:-48], y[:-48]).simulate("2D", X[-48:])[24:]
    rating = round(paths.max().quantile(0.7), 2)
    result = run(
        f"forecast meter.csv --future weather.csv --gap 1D --horizon 1D --rating {rating} "
        "--paths paths.csv --report r.html --unit MW"
    )
    assert_allclose(pd.read_csv("paths.csv", index_col="time"), paths, rtol=1e-6)
    assert_allclose(result.table()["overload"], (paths > rating).mean(axis=1))
    page = Path("r.html").read_text("utf-8")
    for text in (result.err, page):
        assert f"passing the rating of {rating:,.0f} MW at any time is 30%" in text
    assert 'alt="The chance of an overload' in page
    assert f">{paths.sum().quantile(0.5):,.0f}<" in page.split("Totals and peaks")[1]


def test_a_file_of_ratings(run, feeders):
    Path("ratings.csv").write_text("Limits\n\nkV;Name;Rating (MW)\n10;007;1e6\n10;B;0,5\n")
    result = run(f"{feeders} --rating ratings.csv")
    chances = result.table().groupby("feeder")["overload"].mean()
    assert_allclose(chances, [0, 1, float("nan")])
    assert "1 of the 2 rated series" in result.err
    assert "ratings.csv has no rating for C" in result.err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("feeder,rating\nB,1\nB,2\n", "several ratings for B"),
        ("name,backup,rating\nB,C,1\n", "--column name=series"),
        ("feeder,summer,winter\nB,1,2\n", "--column summer=rating"),
        ("feeder,rating\nZ,1\n", "but the series are 007, B, C"),
    ],
)
def test_a_bad_file_of_ratings(run, feeders, content, message):
    Path("ratings.csv").write_text(content)
    assert message in run(f"{feeders} --rating ratings.csv", status=2).err


def test_a_plans_chance_of_an_overload(run):
    y = make_load(730, start="2021-01-01", step="6h", random_state=0)[1]
    y.to_csv("years.csv")
    rating = y.max()
    result = run(
        f"plan years.csv --horizon 2Y --scenarios 20 --rating {rating} --paths p.csv"
    )
    paths = pd.read_csv("p.csv", index_col="time", parse_dates=True)
    steps_over = (paths > rating).groupby(paths.index.year).sum()
    assert_allclose(result.table()["overload"], (steps_over > 0).mean(axis=1))
    assert_allclose(result.table()["overload_hours"], 6 * steps_over.mean(axis=1))
    assert "The chance of passing the rating" in result.err
