import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgrowth import VAL, IdentifiabilityWarning, LogisticSaturation, backtest
from skgrowth.datasets import make_growth
from skgrowth.metrics import mape


@pytest.fixture
def series():
    return make_growth(40, kind="val", noise=0.002, random_state=0)


@pytest.fixture
def us(real):
    table = real("us_electricity")
    table["price"] = table["price_total_c_per_kwh"] / table["gdp_deflator_2012"]
    table = table.dropna(subset="price")
    return table[["year", "population_m", "price"]], table["sales_total_gwh"]


def five_year_error(model, X, y, first, last):
    rows = backtest(model, X, y, horizon=5, start=first + 1).query(f"origin <= {last}")
    return mape(rows["actual"], rows["forecast"])


def test_joint_recovers_simulated_parameters(series):
    model = VAL(method="joint").fit(*series)
    assert_allclose(
        [model.intercept_, *model.coef_, model.a1_], [700, 80, -15, -0.18], 0.04
    )
    table = model.summary().loc[["population", "price"]]
    assert (np.abs(table["estimate"] - [80, -15]) < 3 * table["std_error"]).all()


def test_selection_drops_a_driver_of_noise(series):
    X, y = series
    X["noise"] = np.random.default_rng(0).random(40)
    assert VAL(method="joint", select_drivers=True).fit(X, y).drivers_ == [
        "population",
        "price",
    ]


def test_the_stages_against_plain_statistics(us):
    X, y = (part[:40] for part in us)
    model = VAL().fit(X, y)
    path = model.saturation_path_
    assert path.index.tolist() == list(range(1984, 2000))
    assert path.loc[1990, "saturation"] == pytest.approx(
        LogisticSaturation().fit(X[:31], y[:31]).saturation_
    )

    ceiling = path.loc[path["identified"], "saturation"]
    population = X.set_index("year").loc[ceiling.index, "population_m"]
    line = stats.linregress(population, ceiling)
    residual = ceiling - line.intercept - line.slope * population
    assert model.correlations_["population_m"] == pytest.approx(line.rvalue)
    expected = [
        line.rvalue**2,
        (np.diff(residual) ** 2).sum() / (residual**2).sum(),
        (line.slope / line.stderr) ** 2,
        stats.f.ppf(0.99, 1, len(ceiling) - 2),
    ]
    assert_allclose(model.subsets_.loc["population_m"], expected, 1e-6)

    top = model.intercept_ + X.iloc[:, 1:] @ model.coef_
    assert_allclose(model.predict_saturation(X), top)
    assert_allclose(model.predict(X), top / (1 + np.exp(model.a0_ + model.a1_ * X["year"])))


@pytest.mark.filterwarnings("ignore::skgrowth.IdentifiabilityWarning")
def test_rolling_origin_errors(real, us):
    nz = real("nz_electricity")
    nz = nz[["year", "population"]], nz["consumption_total_gwh"], 2000, 2018
    assert five_year_error(VAL(), *nz) < 5
    for case, expected in ((nz, 2.22), ((*us, 1990, 2013), 3.05)):
        joint = five_year_error(VAL(method="joint", anchor=True), *case)
        assert joint == pytest.approx(expected, abs=0.02)
        assert joint < five_year_error(LogisticSaturation(), *case)


def test_drivers_that_explain_nothing_give_a_constant_ceiling():
    X, y = make_growth(random_state=0)
    with pytest.warns(IdentifiabilityWarning, match="constant ceiling"):
        model = VAL().fit(X.assign(noise=np.random.default_rng(0).random(30)), y)
    assert model.drivers_ == []
    assert_allclose(model.forecast(5), LogisticSaturation().fit(X, y).forecast(5))


def test_scenarios_and_arima(series):
    X, y = series
    model = VAL(method="joint").fit(X[:35], y[:35])
    drivers = model.forecast_drivers(5)
    assert_allclose(drivers["population"], X["population"][35:], rtol=0.03)
    base = model.forecast(5)["forecast"]
    assert_allclose(model.predict(drivers), base)
    high = drivers.assign(population=drivers["population"] + 1)
    assert_allclose(model.predict(high) - base, 80, rtol=0.1)
    blind = VAL(method="joint", future_drivers="arima").fit(X[:35], y[:35])
    assert_allclose(blind.predict(high), base)


def test_missing_drivers(series):
    X, y = series
    model = VAL(method="joint").fit(X[:35], y[:35])
    with pytest.raises(ValueError, match="'price' is missing from X"):
        model.predict(X[["year", "population"]])
    with pytest.raises(ValueError, match="'price' is missing .* at 2025"):
        model.predict(X[35:].assign(price=np.nan))
    with pytest.raises(ValueError, match="no row of drivers for 2030"):
        model.forecast(6, X)
    with pytest.raises(ValueError, match="'gdp' is not in X"):
        VAL(drivers=["gdp"]).fit(X, y)
