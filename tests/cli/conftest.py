import io
import shlex
from types import SimpleNamespace

import pandas as pd
import pytest

from skgrowth.cli import main
from skgrowth.datasets import make_growth


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, load):
    """Work in a folder with yearly.csv and meter.csv, which lacks the last two days."""
    monkeypatch.chdir(tmp_path)
    X, y = make_growth(kind="val", random_state=0)
    X.assign(gwh=y).to_csv("yearly.csv", index=False)
    load[0].assign(load=load[1])[:-48].to_csv("meter.csv")


@pytest.fixture
def run(capsys):
    def run(line, status=0):
        assert main(shlex.split(line)) == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        return SimpleNamespace(
            out=out, err=err, table=lambda: pd.read_csv(io.StringIO(out))
        )

    return run
