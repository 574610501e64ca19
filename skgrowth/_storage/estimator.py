"""What an estimator stores, and how it is pickled."""

from datetime import timedelta
from functools import cache, partial
from inspect import signature
from typing import Any, Self, TypeVar

from sklearn.pipeline import Pipeline

from skgrowth._storage.document import Document, decode, encode
from skgrowth._storage.registry import OLD_FORMAT_READERS, Fields, register
from skgrowth._storage.version import FORMAT, __version__, check_format

T = TypeVar("T", bound=type)

# Release 0.2 looks for its own header under this key too. It then fails on ours, where it
# would otherwise return an estimator that has no fit.
_HEADER = "_skgrowth_stamp"


class Storable:
    """Makes an estimator pickle as the same plain data that a saved file holds."""

    def __getstate__(self) -> Fields:
        header = {"format": FORMAT, "version": __version__}
        return {_HEADER: header, **encode(_fields(self))._asdict()}

    def __setstate__(self, state: Fields) -> None:
        header = state.get(_HEADER)
        if not isinstance(header, dict):
            for read in OLD_FORMAT_READERS:
                read(self, state)
            return
        check_format(f"This {type(self).__name__}", header["version"], header["format"])
        _restore(self, **decode(Document(*(state[name] for name in Document._fields))))

    def __copy__(self) -> Self:
        """Share the attributes, where the default would take them apart as for a pickle."""
        twin = type(self).__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def _after_opening(self) -> None:
        """Supply what an earlier format lacked, where no one record has enough to do so."""

    def _with_recent_history(self, keep: timedelta) -> Self:
        """A copy without its readings from before the last ``keep``, if it has any."""
        return self


def public(cls: T) -> T:
    """Store an estimator under its public name, whichever module defines it."""
    if "._" in cls.__module__:
        cls.__module__ = "skgrowth"
    register(cls.__name__, cls, _fields, partial(_rebuild, cls))
    return cls


def _fields(estimator: object) -> Fields:
    """Sort the attributes by scikit-learn's conventions for their names."""
    fields: Fields = {"parameters": {}, "attributes": {}, "state": {}}
    for name, value in vars(estimator).items():
        if name.startswith("_"):
            fields["state"][name[1:]] = value
        else:
            fields["attributes" if name.endswith("_") else "parameters"][name] = value
    return fields


def _restore(
    estimator: object, parameters: Fields, attributes: Fields, state: Fields
) -> None:
    private = {f"_{name}": value for name, value in state.items()}
    vars(estimator).update(parameters | attributes | private)
    if isinstance(estimator, Storable):
        estimator._after_opening()


def _rebuild(cls: Any, parameters: Fields, attributes: Fields, state: Fields) -> object:
    """The constructor gives its default to any parameter that is newer than the file."""
    known = _parameter_names(cls)
    estimator = cls(**{name: parameters[name] for name in parameters if name in known})
    _restore(estimator, parameters, attributes, state)
    return estimator


@cache
def _parameter_names(cls: type) -> set[str]:
    return set(signature(cls).parameters)


register("Pipeline", Pipeline, _fields, partial(_rebuild, Pipeline))
