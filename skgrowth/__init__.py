"""scikit-learn estimators for electricity and energy demand."""

from importlib import import_module
from typing import TYPE_CHECKING

import skgrowth._legacy.names as _hooks
from skgrowth._storage.registry import IMPORTERS as _IMPORTERS
from skgrowth._storage.registry import __version__ as __version__

# A stored model may hold any estimator, whatever the program has imported so far.
_IMPORTERS.append(lambda: import_module("skgrowth._public"))
_hooks.install()
_IMPORTERS.append(lambda: import_module("skgrowth.sktime"))

if TYPE_CHECKING:
    from skgrowth._public import *  # noqa: F403
else:
    # The estimators are imported on first use, so that ``skgrowth --help`` answers at once.

    def _load() -> dict[str, object]:
        public = import_module("skgrowth._public")
        names = [*public.__all__, "__all__"]
        globals().update({name: getattr(public, name) for name in names})
        return globals()

    def __getattr__(name: str) -> object:
        is_private = name.startswith("_") and name != "__all__"
        if is_private or name not in _load():
            raise AttributeError(f"module 'skgrowth' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(_load())
