"""A fleet whose models hold other libraries' objects."""

import re
import shlex
from copy import copy

import joblib
import numpy as np
import pytest
from sklearn.compose import ColumnTransformer, make_column_selector
from sklearn.impute import SimpleImputer
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skgrowth import Fleet, HybridSTLF, RegressorSTLF
from skgrowth.cli import main
from skgrowth.exceptions import DataError
from skgrowth.fleet import _folder

COPY = "copy.copy"  # stands for a user's function, and any worker can import it

pytestmark = pytest.mark.filterwarnings("ignore:.*No temperature was sent")


def pipeline(*steps):
    return make_pipeline(*steps, HybridSTLF()).set_output(transform="pandas")


def copying():

    return pipeline(SimpleImputer(), FunctionTransformer(copy))


def update(fleet, rows):
    return fleet.update(
        rows.set_index("time").drop(columns="load"), rows["load"].to_numpy()
    )


@pytest.mark.slow
def test_trust_is_needed_each_time_and_its_lack_changes_nothing(
    tmp_path, feeders, contents, capsys
):
    rows = feeders("A", 16)
    with pytest.raises(DataError, match=re.escape(f"trusted=['{COPY}']")):
        update(Fleet(tmp_path, copying()), rows)
    expected = update(Fleet(tmp_path, copying(), trusted=[COPY]), rows).forecast("1D")
    before, fleet = contents(tmp_path), Fleet(tmp_path)
    assert COPY not in (tmp_path / "fleet.json").read_text()
    for call in (
        lambda: update(fleet, feeders("A", 17)),
        lambda: update(Fleet(tmp_path, copying()), feeders("A", 17)),
        lambda: fleet.forecast("1D"),
        lambda: fleet["A"],
        fleet.health,
    ):
        with pytest.raises(DataError, match=re.escape(f"trusted=['{COPY}']")) as refusal:
            call()
        assert refusal.value.code == "untrusted_type"
    for command in ("run", "status"):
        assert main([command, str(tmp_path)]) == 2
        flag = re.search(r"--trusted \S+", capsys.readouterr().err)[0]
    assert contents(tmp_path) == before
    assert Fleet(tmp_path, trusted=COPY).forecast("1D").equals(expected)
    for command in ("run", "status"):
        assert main([command, str(tmp_path), *shlex.split(flag)]) == 0

    with pytest.warns(UserWarning, match="fitted again"):
        update(Fleet(tmp_path, HybridSTLF()), rows)
    assert isinstance(Fleet(tmp_path)["A"], HybridSTLF)


def test_a_model_that_needs_more_trust_is_not_rebuilt(tmp_path, feeders, contents):
    fleet = update(Fleet(tmp_path), feeders("AB", 16))
    (file,) = tmp_path.glob("parts/*/2-*.zip")
    file.write_bytes(_folder.to_archive(copying(), frozenset([COPY])))
    before = contents(tmp_path)
    with pytest.raises(DataError, match="trusted="):
        fleet.forecast("1D")
    assert contents(tmp_path) == before


def test_a_first_refusal_names_what_a_fitted_regressor_needs(tmp_path):
    estimator = make_pipeline(copying()[1], KNeighborsRegressor())
    with pytest.raises(DataError, match=rf"trusted=\['{COPY}', .*KDTree'\]"):
        _folder.Folder(tmp_path).save_template(estimator)


def test_a_fingerprint_holds_settings_and_no_addresses():
    def selecting(pattern):
        step = "clip", FunctionTransformer(np.clip), make_column_selector(pattern)
        return pipeline(ColumnTransformer([step]))

    first, same, other = selecting("temp"), selecting("temp"), selecting("hum")
    assert _folder.fingerprint(first) == _folder.fingerprint(same)
    assert _folder.fingerprint(first) != _folder.fingerprint(other)
    on_arrays = make_pipeline(SimpleImputer(), HybridSTLF())
    assert _folder.fingerprint(on_arrays) != _folder.fingerprint(pipeline(SimpleImputer()))


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_trust_reaches_the_workers(backend, tmp_path, feeders, request):
    if backend == "dask":
        client = pytest.importorskip("distributed").Client(
            n_workers=1, threads_per_worker=2, dashboard_address=None
        )
        request.addfinalizer(client.shutdown)
    names = [f"F{n}" for n in range(_folder.PART_SIZE + 1)]
    with joblib.parallel_config(backend=backend):
        fleet = Fleet(tmp_path, copying(), n_jobs=2, trusted=[COPY])
        forecasts = update(fleet, feeders(names, 16, "6h")).forecast("1D")
    assert forecasts["forecast"].notna().all()
    assert forecasts["model"].str.startswith("HybridSTLF").all()
    assert isinstance(fleet[names[-1]][0], SimpleImputer)


@pytest.mark.slow
def test_lightgbm_needs_one_refusal_and_the_default_regressor_none(tmp_path, feeders):
    regressor = pytest.importorskip("lightgbm").LGBMRegressor(n_estimators=5, verbose=-1)
    rows, names = (
        feeders("A", 30),
        ["lightgbm.basic.Booster", "lightgbm.sklearn.LGBMRegressor"],
    )
    with pytest.raises(DataError, match=re.escape(f"trusted={names}")):
        update(Fleet(tmp_path / "a", RegressorSTLF(regressor)), rows)
    update(Fleet(tmp_path / "a", RegressorSTLF(regressor), trusted=names), rows)
    with pytest.raises(DataError, match=re.escape(f"trusted={names}")):
        Fleet(tmp_path / "a", trusted=names[1:]).health()
    update(Fleet(tmp_path / "b", RegressorSTLF()), rows)
    for fleet in (Fleet(tmp_path / "a", trusted=names), Fleet(tmp_path / "b")):
        assert fleet.forecast("1D")["model"].str.startswith("RegressorSTLF").all()
