"""A blend as its wrappers see it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from copy import copy
from typing import Any

from skgrowth._data.rows import Rules
from skgrowth._model.interface import (
    Estimator,
    Interface,
    interface_for,
    interface_of,
    with_final_step,
)
from skgrowth.load._base import LoadModel
from skgrowth.load._blend.estimator import BlendedSTLF, Templates
from skgrowth.load._blend.trials import Members
from skgrowth.load._interface import LoadInterface


@interface_for(BlendedSTLF)
class BlendInterface(LoadInterface):
    model: Any  # a BlendedSTLF, which has all that a load model's interface reads

    @property
    def rules(self) -> Rules:
        return Rules(self.model._rules.time)

    def for_series(self, label: Hashable) -> Estimator:
        return self._with_each_member(lambda member: member.for_series(label))

    @property
    def takes_weather_forecasts(self) -> bool:
        members = map(interface_of, self.model._templates.final.values())
        return self.estimator is self.model and all(
            m.takes_weather_forecasts for m in members
        )

    def with_weather_forecasts(self, columns: Mapping[str, str]) -> Estimator:
        return self._with_each_member(lambda member: member.with_weather_forecasts(columns))

    def _with_each_member(self, change: Callable[[Interface], Estimator]) -> Estimator:
        def each(members: Members) -> Members:
            return {name: change(interface_of(own)) for name, own in members.items()}

        blend = copy(self.model)
        blend._shared = Templates._make(map(each, self.model._templates))
        return with_final_step(self.estimator, blend)

    @property
    def _reader(self) -> LoadModel:
        return self.model._leader

    def _origins_at_once(self, model: Any) -> int:
        """The weights move with each update."""
        return 1
