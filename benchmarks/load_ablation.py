"""What does each of HybridSTLF's mechanisms earn, on data that no test uses?

Each row switches one off through the settings, and gives the change in the pinball loss,
in percent, on average over a group's cases. Name rows as arguments to run only those.
"""

import sys
import warnings
from dataclasses import replace
from functools import partial
from math import inf

import pandas as pd
from _common import show
from _development import GROUPS, score
from joblib import Parallel, delayed

from skgrowth import HybridSTLF
from skgrowth.load._settings import HybridSettings, TermPrior

DEFAULTS, NEVER = HybridSettings(), 1e9


def without_features(*groups):
    return {
        "baseline": {"penalties": DEFAULTS.baseline.penalties | dict.fromkeys(groups, inf)}
    }


def without_terms(*terms):
    return {
        "state": {"terms": DEFAULTS.state.terms | dict.fromkeys(terms, TermPrior(0, 0))}
    }


ABLATIONS = {
    "each holiday's own effect": without_features(
        "each holiday", "around each holiday", "Easter"
    ),
    "year-end terms": without_features("year-end lull", "around the lull", "feast days"),
    "hot and cold spells": without_features("spells"),
    "Huber weights": {"baseline": {"huber_limit": NEVER}},
    "errors' persistence": {"baseline": {"error_persistence": 0}},
    "plain steps in training": {"level": {"plain_step": NEVER}},
    "the state": without_terms(*DEFAULTS.state.terms),
    "weather in the state": without_terms("effect", "input"),
    "outlying days": {"changes": {"outlier_limit": NEVER}},
    "sudden changes": {"changes": {"sudden_limit": NEVER}},
    "creeping changes": {"changes": {"creep_share": 0}},
    "weekly changes": {"changes": {"weekly_limits": {4: NEVER}}},
    "unconfirmed shifts": {"changes": {"least_unconfirmed": NEVER}},
    "restarts": {"faults": {"resume_weeks": 1}},
    "the correction": {
        "correction": {
            "prior_days": NEVER,
            "pooled_days": NEVER,
            "prior_last_error": 0,
            "prior_last_day": (0, 0),
        }
    },
    "its hours of origin": {"correction": {"pooled_days": NEVER}},
    "the other experts": {
        "combination": {
            "prior_days": NEVER,
            "prior": (1, 0, 0),
            "prior_spread": (1, 0, 0),
            "prior_last_reading": 0,
            "network": None,
        }
    },
    "the network": {"combination": {"network": None}},
    "the experts' own weights": {"combination": {"prior_days": NEVER}},
    "retraining": {"retraining": {"mature_days": 0}},
    "volatility by time of day": {"spread": {"profile_share": 0}},
    "fast volatility": {"spread": {"fast_share": 0}},
}


class Ablated(HybridSTLF):
    """``changes`` has new values for fields of the settings, by their section."""

    def __init__(self, *, changes, country, weather_forecasts):
        super().__init__(country=country, weather_forecasts=weather_forecasts)
        self.changes = changes

    def _choose_settings(self):
        settings = super()._choose_settings()
        for name, values in self.changes.items():
            settings = replace(
                settings, **{name: replace(getattr(settings, name), **values)}
            )
        return settings


def quiet_score(changes, case):
    warnings.simplefilter("ignore", UserWarning)
    return score(partial(Ablated, changes=changes), case)


def scores(changes, cases):
    """A row for each case, by its group."""
    jobs = (
        delayed(quiet_score)(changes, case) for group in cases.values() for case in group
    )
    groups = [name for name, group in cases.items() for _ in group]
    return pd.DataFrame(Parallel(n_jobs=-1)(jobs), groups)


def by_group(table):
    return table.groupby(level=0, sort=False).mean()


if __name__ == "__main__":
    cases = {group.__name__: group() for group in GROUPS}
    whole = scores({}, cases)
    show("With everything: losses in percent of the load's range", by_group(whole))
    names = sys.argv[1:] or ABLATIONS
    changes = {
        name: by_group(100 * (scores(ABLATIONS[name], cases) / whole - 1)) for name in names
    }
    for days in ("first day", "all days"):
        table = pd.DataFrame({name: change[days] for name, change in changes.items()})
        show(f"Without each mechanism: {days}", table.T.round(1))
