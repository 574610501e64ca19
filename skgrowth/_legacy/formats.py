"""Bringing an estimator from an old pickle up to today's format.

Estimators inside others are opened, and so migrated, first.
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor

from skgrowth._data.rows import Layout, Rules, TimeSource, read
from skgrowth._legacy.curves import ClassicalSeasons, EarlierAdoption, fit_classical
from skgrowth._model.pipeline import final_step
from skgrowth._screening.load import NO_READINGS
from skgrowth._storage.document import decode, encode
from skgrowth._time.timeline import Axis, TooLittleHistoryError
from skgrowth._utils.warnings import gather_warnings, warn
from skgrowth.growth import AdoptionEnsemble, BassNLS
from skgrowth.growth._base import GrowthModel, SeasonalModel
from skgrowth.growth._block import BatchedPanel
from skgrowth.growth._fit import BlockFit, Method
from skgrowth.load import HybridSTLF
from skgrowth.load._base import LoadModel
from skgrowth.load._columns import Columns
from skgrowth.load._history import first_negative
from skgrowth.load._hybrid_stlf import StructuralModel
from skgrowth.load._inputs import Inputs
from skgrowth.load._lagged.estimators import LagTraining, _Switch
from skgrowth.load._lagged.recursion import PaperLearner
from skgrowth.load._lagged.regressors import Forest, Network
from skgrowth.panel import PanelForecaster
from skgrowth.panel._forecaster import KeptRows
from skgrowth.planning import LoadPlanner
from skgrowth.preprocessing._base import WITHOUT_STAMPS, TimeTransformer
from skgrowth.preprocessing._weather import ProfileModel, linear_map_of, log_odds_of


def _from_format_1(estimator: object) -> None:
    """Turn the attributes that release 0.1 gave an estimator into those of 0.2.

    Format 1 kept where the time is in X, and not a Layout; and one Axis for a whole panel.
    """
    state = vars(estimator)
    if isinstance(estimator, BassNLS):
        estimator.drivers = None
        if "_source" in state:
            estimator.coef_ = pd.Series([], dtype=float, name="coef")
    if isinstance(estimator, GrowthModel) and "_source" in state:
        state["_fitted"] = _fit_from_format_1(state["_fitted"], estimator)
        state["_layout"] = Layout(
            Rules(estimator.time), state.pop("_source"), _column_names(state)
        )
        state["_axis"] = _axis_for_each(state["_axis"], 1)
        state["_planned"] = pd.DataFrame()
    elif isinstance(estimator, LoadModel):
        _load_model_from_format_1(estimator)
    elif isinstance(estimator, TimeTransformer) and "_stamped" in state:
        rules = Rules(estimator.time, None, WITHOUT_STAMPS, estimator.step)
        source, stamped = state.pop("_source"), state.pop("_stamped")
        state["_layout"] = Layout(rules, source if stamped else None, state.pop("_names"))
    elif isinstance(estimator, PanelForecaster) and "_seen" in state:
        _panel_from_format_1(estimator)


def _load_model_from_format_1(model: LoadModel) -> None:
    state: dict[str, Any] = model.__dict__
    if "_source" not in state:  # it was never fitted on times
        return
    rules = Rules(model.time, without_stamps=model._no_time_remedy)
    state["_layout"] = Layout(rules, state.pop("_source"), _column_names(state))
    columns = Columns(model.inputs_, {}, state.pop("_needs_holiday"))
    trained, history = state["_training"].history, state.get("_history")
    state.update(_columns=columns, _held=None, _fit_end=trained.last)
    vars(model._cleaning)["slopes"] = np.empty(0)
    if history is None:  # it was refitted on precomputed features
        return
    state["_first_negative"] = first_negative(history)
    if not isinstance(model, HybridSTLF):
        state["_scored"] = {}


def _panel_from_format_1(forecaster: PanelForecaster) -> None:
    state: dict[str, Any] = forecaster.__dict__
    rules = forecaster._tags.rules
    panel, seen = state["_panel"], state.pop("_seen")
    if seen is None:  # load models: no rows were kept
        state["_kept"] = KeptRows(np.empty(0, dtype=int), pd.DataFrame(), np.empty(0))
        models = [vars(final_step(model)) for model in panel.models.values()]
        layouts = [model["_layout"] for model in models if "_layout" in model]
        layout = layouts[0] if layouts else Layout(rules, TimeSource(0, True), [])
    else:
        state["_kept"] = KeptRows(*seen)
        layout = read(state["_kept"].table, replace(rules, series=None)).layout
    state["_layout"] = replace(layout, rules=rules)

    state["_errors"] = {}
    for label, reason in forecaster.errors_.items():
        too_young = reason.startswith(("Too few points", "Too little history"))
        error = TooLittleHistoryError(reason) if too_young else ValueError(reason)
        state["_errors"][forecaster.series_.get_loc(label)] = error
    if isinstance(panel, BatchedPanel):
        del vars(panel)["source"]
        panel.fits = [_fit_from_format_1(fit, panel.model) for fit in panel.fits]
        panel.axis = _axis_for_each(panel.axis, panel.n_series)


def _fit_from_format_1(fit: Any, model: GrowthModel) -> BlockFit:
    if isinstance(model, SeasonalModel):
        trend = fit.refit.__self__._fit_trend  # with the settings that it was fitted with
        vars(fit)["refit"] = partial(fit_classical, fit=trend)
    vars(fit)["ceiling"] = model._fixed_ceiling or np.inf
    return fit


def _column_names(state: dict[str, Any]) -> list[Hashable]:
    return list(state.get("feature_names_in_", range(state["n_features_in_"])))


def _axis_for_each(old: Axis, n_series: int) -> Axis:
    """Repeat the single values of a format 1 axis for each series."""
    last = pd.Index([old.last]).repeat(n_series)
    return Axis(
        last, old.name, np.full(n_series, old.months), np.full(n_series, old.month_end)
    )


def _from_format_2(estimator: Any) -> None:
    """Turn the attributes that release 0.2 gave an estimator into today's."""
    state = vars(estimator)
    if isinstance(estimator, GrowthModel) and "_fitted" in state:
        state["_fitted"] = _fit_from_format_2(state["_fitted"])
        _rename_gauges(state.get("_coded"))
    elif isinstance(estimator, LoadModel):
        _load_model_from_format_2(estimator)
    elif isinstance(estimator, TimeTransformer):
        if "_gauges" in state:
            state["_input_ranges"] = state.pop("_gauges")
        if "_models" in state:
            state["_models"] = [_converted_profiles(model) for model in state["_models"]]
    elif isinstance(estimator, PanelForecaster) and isinstance(
        panel := state.get("_panel"), BatchedPanel
    ):
        panel.fits = [_fit_from_format_2(fit) for fit in panel.fits]


def _rename_gauges(record: Any) -> None:
    if hasattr(record, "gauges"):
        vars(record)["input_ranges"] = vars(record).pop("gauges")


def _fit_from_format_2(old: Any) -> BlockFit:
    """An old fit's ``refit`` is a model's bound method; from 0.1's seasons, a partial."""
    method: Method
    if isinstance(old.refit, partial):
        method = ClassicalSeasons(old.refit.keywords["fit"].__self__)
    elif isinstance(old.refit.__self__, AdoptionEnsemble):
        method = EarlierAdoption(old.ceiling)
    else:
        method = old.refit.__self__
    return BlockFit(old.block, old.curve, method, old.anchored, old.ceiling)


def _converted_profiles(old: Any) -> ProfileModel:
    adjustment = linear_map_of(old.adjuster)
    one_cluster = np.zeros((len(adjustment), 1))
    log_odds = one_cluster if old.chooser is None else log_odds_of(old.chooser)
    return ProfileModel(old.profiles, log_odds, adjustment)


def _load_model_from_format_2(model: LoadModel) -> None:
    state = model.__dict__
    regressor = state.pop("regressor_", None)
    if "_history" not in state:  # it is unfitted, or was fitted on precomputed features
        state.pop("_training", None)
        if regressor is not None:
            state["_on_precomputed"] = _converted_regressor(regressor)
        return
    model._settings = model._choose_settings()
    _rename_gauges(model._columns)
    if isinstance(model, StructuralModel):
        _rebuild_engine(model)
        return
    old = state["_training"]
    inputs = Inputs(
        old.inputs.names, old.inputs.climates, old.inputs.calendar, model._settings.gaps, []
    )
    calibration = vars(old).get("calibration")
    pending = (old.history, old.trainer.__self__) if calibration is None else None
    state["_training"] = LagTraining(
        inputs, _converted_learner(old.learner), old.history.extremes, pending, calibration
    )


def _converted_learner(old: Any) -> Any:
    if hasattr(old, "hot_months"):
        network = old.network and _converted_learner(old.network)
        trees = _converted_learner(old.trees)
        return _Switch(trees, network, old.load_type, old.hot_months)
    return PaperLearner(_converted_regressor(old.regressor), old.names, old.years)


def _converted_regressor(old: Any) -> Forest | Network:
    if isinstance(old, RandomForestRegressor):
        return Forest(old)
    return Network.of(old.network_, old.x_scaler_, old.y_scaler_, np.array(old.limits_))


def _rebuild_engine(model: StructuralModel) -> None:
    """Fit today's engine on the old one's training load, and update it with the rest."""
    state, history = model.__dict__, model._history
    warn(
        f"This {type(model).__name__} was stored by an earlier skgrowth, whose method has "
        "changed. It was rebuilt from the history that it holds, so its forecasts will "
        "differ a little. Store it again, to skip the rebuilding.",
        "model_rebuilt",
    )
    for name in ("_training", "_tracker", "_weather"):
        state.pop(name, None)
    scenarios = state.get("_scenarios")

    model._history = trained = history.until(model._fit_end + 1)
    with gather_warnings():  # the first fit gave the same warnings
        model._learn_from_history(NO_READINGS)
        if isinstance(model, LoadPlanner) and scenarios is not None:
            # The old weather years go back before the history, so cannot be made again.
            model._plan_with(replace(scenarios, errors=model._scenarios.errors))
    model._advance_state(history, trained.last + 1)
    model._history = history


def migrate(estimator: Any, state: dict[str, Any]) -> None:
    vars(estimator).update(state)
    # A parameter that is newer than the pickle takes its default.
    for name, parameter in signature(type(estimator)).parameters.items():
        vars(estimator).setdefault(name, parameter.default)
    if vars(estimator).pop("_skgrowth_stamp", None) is None:  # format 1 had no stamp
        _from_format_1(estimator)
    _from_format_2(estimator)
    # Storing it drops the leftovers of old classes, and renews pandas's objects and zones.
    vars(estimator).update(decode(encode(dict(vars(estimator)))))
