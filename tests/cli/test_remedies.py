"""An option that a message offers mends what the message is about."""

import re
from pathlib import Path

import pandas as pd
import pytest

from skgrowth.cli import main
from skgrowth.datasets import make_load

Y = make_load(30, step="1h", start="2024-03-10", random_state=0)[1].round().rename("kW")


def hours(time_format="%Y-%m-%d %H:%M", **options):
    return Y.to_csv(date_format=time_format, **options)


YEARS = "year;gwh\n" + "".join(f"{2000 + n};1.{100 + 7 * n}\n" for n in range(9))
# A file and its options; the offer in the message; and what to put for any blank in it.
FILES = {
    "a doubtful mark": (YEARS, "", r"--decimal ','", ""),
    "a doubtful date": (
        "day,gwh\n01/02/2020,51\n03/04/2021,52\n05/06/2022,53\n07/08/2023,55\n",
        "",
        r"--dayfirst",
        "",
    ),
    "an odd date": (hours("%y_%j_%H"), "", r"--date-format", "%y_%j_%H"),
    "a word": (hours().replace(f",{Y.iloc[9]}", ",offline"), "", r"--missing", "offline"),
    "standard time": (
        hours(),
        "--timezone Europe/Berlin",
        r"--timezone to its offset, '\S+'",
        "",
    ),
    "doubtful letters": (hours("%Y-%m-%d %H:%M IST"), "", r"--timezone", "Asia/Kolkata"),
    "a far clock": (hours("%Y-%m-%dT%H:%MZ"), "--country JP", r"--timezone to '\S+'", ""),
    "two columns": (Y.to_frame().assign(kvar=Y / 3).to_csv(), "", r"--target", "kW"),
    "two meters": (
        pd.concat([Y.to_frame().assign(site=name) for name in "AB"]).to_csv(),
        "",
        r"--series '\S+'",
        "",
    ),
    "two registers": (
        Y.to_frame()
        .assign(rate=["day" if t.hour > 6 else "night" for t in Y.index])
        .to_csv(),
        "--series rate",
        r"--where \S+ --where \w+=\w+",
        "",
    ),
    "last zeros that are real": (
        Y.mask(Y.index >= Y.index[-1], 0).to_csv(),
        "",
        r"--keep-zeros",
        "",
    ),
    "a foreign unit": (
        Y.to_frame()
        .assign(**{"wind speed (Bft)": Y % 7})[:-2]
        .combine_first((Y % 7).to_frame("wind speed (Bft)"))
        .to_csv(),
        "--target kW",
        r"--column '[^']+'",
        "",
    ),
    "zeros that are real": (
        Y.mask(Y.index.day.isin(range(20, 25)), 0).to_csv(),
        "",
        r"--set cleaner=None",
        "",
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_the_offered_option_works(run, capsys, name):
    content, options, offer, blank = FILES[name]
    Path("file.csv").write_text(content)
    main(["forecast", "file.csv", "--horizon", "2", *options.split()])
    message = capsys.readouterr().err
    remedy = re.sub(r" to( its offset,)?", "", re.search(offer, message)[0])
    options = "" if "--where" in remedy else options
    result = run(f"forecast file.csv --horizon 2 {options} {remedy} {blank}")
    assert "Warning" not in result.err
    assert result.table()["forecast"].notna().all()


METERS = pd.concat(
    Y.to_frame().assign(site=name, kW=n * Y) for n, name in enumerate("AB", 1)
)
# Another file, the flag that names it, and a column of the output with its right value.
SMALL_FILES = {
    "unnamed weather": (
        pd.DataFrame({"w1": Y / 99, "w2": Y / 98}).to_csv(),
        "--weather",
        None,
    ),
    "other labels": ("name,backup,rating\nA,B,1\nB,A,1e9\n", "--rating", [1, 0]),
    "two ratings": ("site,summer (MW),winter\nA,0.001,5\nB,9,5\n", "--rating", [1, 0]),
}


@pytest.mark.parametrize("name", SMALL_FILES)
def test_the_offered_declaration_works(run, name):
    content, flag, overloads = SMALL_FILES[name]
    METERS[METERS.index < Y.index[-1]].to_csv("file.csv")
    Path("other.csv").write_text(content)
    line = f"forecast file.csv --series site --horizon 1 {flag} other.csv"
    remedy = re.search(r"--column ('[^']+'|\S+\w)", run(line, status=2).err)[0]
    result = run(f"{line} {remedy}")
    assert "Warning" not in result.err
    assert overloads is None or result.table()["overload"].tolist() == overloads


def test_totals_in_a_stated_unit_are_converted(run):
    y = make_load(730, step="12h", start="2022-01-01", random_state=0)[1]
    y.rename("load (MW)").to_csv("load.csv")
    Path("totals.csv").write_text("Annual energy\n\nJahr;GWh\n2024;9000,5\n")
    table = run("plan load.csv --totals totals.csv --horizon 1Y --scenarios 20").table()
    assert 12 * table["energy"].item() == pytest.approx(9_000_500, rel=0.02)


@pytest.mark.parametrize(
    "ratings",
    ["site,rating\nA,0.001 MVA\nB,9 MVA\n", "site,rating,unit\nA,1,kW\nB,9,MW\n"],
)
def test_a_rating_is_converted_wherever_its_unit_is_stated(run, ratings):
    METERS.to_csv("file.csv")
    line = "forecast file.csv --series site --horizon 1 --rating ratings.csv"
    Path("ratings.csv").write_text(ratings)
    assert run(line).table()["overload"].tolist() == [1, 0]
    Path("ratings.csv").write_text("site,rating (A)\nA,400\nB,400\n")
    assert "cannot be converted to kW" in run(line, status=2).err
