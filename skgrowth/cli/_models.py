"""The models by their names on the command line."""

import re
from argparse import Namespace
from typing import Any

import skgrowth as sg
from skgrowth.growth._base import GrowthModel
from skgrowth.growth._drivers import DriverModel
from skgrowth.load._base import LoadModel

MODELS: dict[str, Any] = {
    "ensemble": sg.GrowthEnsemble,
    "damped": sg.DampedGrowth,
    "logistic": sg.LogisticSaturation,
    "val": sg.VAL,
    "gm11": sg.GM11,
    "gpgm11": sg.GPGM11,
    "bass-ils": sg.BassILS,
    "bass-nls": sg.BassNLS,
    "hybrid": sg.HybridSTLF,
    "trees": sg.BaggedTreeSTLF,
    "ann": sg.ANNSTLF,
    "switch": sg.SeasonalSwitchSTLF,
}
_SET_BY_FLAGS = {"country", "drivers", "features", "time"}


def choose_model(args: Namespace, is_load: bool) -> Any:
    """Build the model that the options ask for, or the default for the horizon."""
    family = LoadModel if is_load else GrowthModel
    suitable = {name: kind for name, kind in MODELS.items() if issubclass(kind, family)}
    wanted = args.model or next(iter(suitable))
    matches = [
        kind
        for name, kind in suitable.items()
        if _plain(wanted) in (_plain(name), _plain(kind.__name__))
    ]
    if not matches:
        step = "several readings a day" if is_load else "a step of a day or more"
        raise ValueError(
            f"--model {wanted!r} is not a model for {step}: {', '.join(suitable)}."
        )
    model = matches[0]()
    known = sorted(model.get_params().keys() - _SET_BY_FLAGS)
    for name, value in args.set:
        if name not in known:
            raise ValueError(f"{model} has no {name!r} to --set, only {', '.join(known)}.")
        model.set_params(**{name: value})
    if is_load:
        model.set_params(country=args.country)
    elif args.drivers and not isinstance(model, DriverModel):
        raise ValueError(f"{model} takes no --drivers; val and ensemble do.")
    try:
        model._check_params()
    except TypeError as error:
        raise ValueError(f"A value given to --set is of the wrong kind: {error}.") from None
    return model


def for_each_series(model: Any, series: str | None, n_jobs: int | None) -> Any:
    return model if series is None else sg.PanelForecaster(model, series, n_jobs)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()
