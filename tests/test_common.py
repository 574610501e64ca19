"""scikit-learn's checks and pickling for every estimator."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

import skgrowth as sg
from skgrowth.datasets import make_growth

GROWTH = [
    sg.LogisticSaturation,
    sg.VAL,
    sg.GM11,
    sg.GPGM11,
    sg.AdoptionEnsemble,
    sg.DGM11,
    sg.NGBM11,
    sg.Gompertz,
    sg.Richards,
    sg.BassILS,
    sg.BassNLS,
    sg.DampedGrowth,
    sg.GrowthEnsemble,
    sg.DegreeDayRegression,
]
LOAD = [sg.ANNSTLF, sg.BaggedTreeSTLF, sg.SeasonalSwitchSTLF, sg.HybridSTLF]
TRANSFORMERS = [
    sg.GridResampler,
    sg.MedianOutlierFilter,
    sg.WeekAverageImputer,
    sg.WeatherReconstructor,
]


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        *(kind() for kind in GROWTH),
        sg.ANNSTLF(features="precomputed"),
        sg.BaggedTreeSTLF(features="precomputed"),
        *(kind(step="1h") for kind in TRANSFORMERS),
    ],
    ids=repr,
)
def test_scikit_learn_checks(estimator):
    # As in scikit-learn's own forests, a random draw of rows tells weights from repeats.
    at_random = {"check_sample_weight_equivalence_on_dense_data": "draws rows at random"}
    results = check_estimator(estimator, on_skip=None, expected_failed_checks=at_random)
    assert sum(result["status"] == "passed" for result in results) >= 45


@pytest.mark.filterwarnings("ignore::skgrowth.IdentifiabilityWarning")
@pytest.mark.filterwarnings("ignore:Columns that were not used")
@pytest.mark.slow
def test_models_unpickle_in_a_new_process(tmp_path, load):
    X, y = load
    fitted = [
        (kind().fit(*make_growth(kind="val", random_state=0)), None) for kind in GROWTH
    ]
    for model in (kind() for kind in LOAD):
        sizes = model.get_params().keys() & {"n_estimators", "n_epochs"}
        if not isinstance(model, sg.HybridSTLF):  # which has no trees
            model.set_params(**dict.fromkeys(sizes, 3))
        fitted.append((model.fit(X[:-24], y[:-24]), X[-24:]))
    (tmp_path / "in").write_bytes(pickle.dumps(fitted))
    script = (
        "import pickle; fitted = pickle.load(open('in', 'rb'));"
        "pickle.dump([m.forecast(5, X, 0.9) for m, X in fitted], open('out', 'wb'))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    results = pickle.loads((tmp_path / "out").read_bytes())
    for (model, future), result in zip(fitted, results, strict=True):
        np.testing.assert_allclose(result, model.forecast(5, future, 0.9))


def test_heavy_libraries_wait_until_they_are_used():
    script = "import sys, skgrowth.cli._commands; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"statsmodels", "gplearn", "sktime", "matplotlib", "dask", "torch"} & set(
        loaded
    )
