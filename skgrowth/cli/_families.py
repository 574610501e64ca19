"""Which models the command line offers, and its defaults, for each kind of time step."""

import re
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import skgrowth as sg
from skgrowth._kernels.seasons import n_seasons
from skgrowth._model.base import Forecaster
from skgrowth._time.axis import Axis
from skgrowth._time.timeline import ClockTimeline, is_daily, timeline_for
from skgrowth.cli._model_names import DAILY_MODELS, LOAD_MODELS, LONG_TERM_MODELS
from skgrowth.evaluation._baselines import Drift, Naive, SeasonalNaive, YearBefore


@dataclass(frozen=True)
class Family:
    step: str  # the data that it suits, for a message
    models: dict[str, type[Forecaster]]  # by their names for --model; the default first
    horizon: int | str
    test_horizon: int | str
    # Whether weather and holidays are inputs without being named in --drivers.
    uses_weather: bool
    baselines: list[type[Forecaster]]
    # Given the chosen model, whether there are inputs, and whether to be quick.
    rivals: Callable[[Forecaster, bool, bool], list[Forecaster]]

    def find(self, wanted: str) -> type[Forecaster] | None:
        """The model with this name, or this class, in any spelling."""
        for name, kind in self.models.items():
            if _plain(wanted) in (_plain(name), _plain(kind.__name__)):
                return kind
        return None


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _classes(names: dict[str, str]) -> dict[str, type[Forecaster]]:
    return {name: getattr(sg, kind) for name, kind in names.items()}


def _long_term_rivals(
    chosen: Forecaster, has_inputs: bool, quick: bool
) -> list[Forecaster]:
    rivals = [
        sg.GrowthEnsemble(),
        sg.AdoptionEnsemble(),
        sg.DampedGrowth(),
        sg.GPGM11(),
        sg.BassILS(),
        sg.BassNLS(),
    ]
    for kind in (sg.LogisticSaturation, sg.GM11):
        rivals += [kind(), kind(anchor=True)]
    rivals += [kind(anchor=True) for kind in (sg.Gompertz, sg.Richards, sg.NGBM11)]
    rivals.append(sg.BassNLS(cumulative=True, anchor=True))
    if has_inputs:
        rivals += [sg.VAL(), sg.VAL(method="joint", anchor=True)]
    return list(rivals)


def _load_rivals(chosen: Forecaster, has_inputs: bool, quick: bool) -> list[Forecaster]:
    """The models that are meant for many series, or need an extra, run only if chosen."""
    kinds = [sg.HybridSTLF, sg.BaggedTreeSTLF]
    kinds += [] if quick else [sg.ANNSTLF, sg.SeasonalSwitchSTLF]
    return [kind(country=chosen.country) for kind in kinds]


LONG_TERM = Family(
    step="a step of a day or more",
    models=_classes(LONG_TERM_MODELS),
    horizon=10,
    test_horizon=5,
    uses_weather=False,
    baselines=[Naive, Drift],
    rivals=_long_term_rivals,
)
LOAD = Family(
    step="several readings a day",
    models=_classes(LOAD_MODELS),
    horizon="7D",
    test_horizon="1D",
    uses_weather=True,
    baselines=[SeasonalNaive],
    rivals=_load_rivals,
)
SEASONAL = replace(LONG_TERM, baselines=[Naive, Drift, YearBefore])
DAILY = replace(
    LOAD,
    step="daily data. Name a long-term model, or",
    models=_classes(DAILY_MODELS),
    horizon=LONG_TERM.horizon,
    test_horizon=LONG_TERM.test_horizon,
    rivals=lambda chosen, has_inputs, quick: [sg.HybridSTLF(country=chosen.country)],
)
PLANNING = replace(LOAD, models={"planner": sg.LoadPlanner})


def family_for(times: pd.Index, args: Namespace) -> Family:
    """Daily data are load, unless too few, or given a long-term model's options."""
    if not is_daily(times):
        if timeline_for(times) is ClockTimeline:
            return LOAD
        years = np.unique(Axis.of(times).to_numbers(times))
        return SEASONAL if (n_seasons(np.diff(years)) > 1).any() else LONG_TERM
    if args.model is not None:
        return LONG_TERM if LONG_TERM.find(args.model) else DAILY
    if not dict(args.set).keys() <= sg.HybridSTLF().get_params().keys():
        return LONG_TERM
    return DAILY if ClockTimeline.suffices(times) else LONG_TERM
