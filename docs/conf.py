"""Sphinx's settings. The list of API pages is made from each module's ``__all__``."""

import warnings
from importlib import import_module
from pathlib import Path

import skgrowth

MODULES = ["", ".planning", ".risk", ".metrics", ".plotting", ".datasets", ".io"]
MODULES += [".panel", ".sktime", ".exceptions"]

project = "skgrowth"
release = skgrowth.__version__
copyright = "the skgrowth developers, BSD-3-Clause"
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
default_role = "literal"
myst_heading_anchors = 3
numpydoc_show_class_members = False  # the class template lists them
autodoc_typehints = "none"  # the docstrings give the types in words

html_theme = "pydata_sphinx_theme"
html_title = "skgrowth"
html_show_sourcelink = False
html_theme_options = {"navbar_align": "left", "header_links_before_dropdown": 6}

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "generated/examples",
    "within_subsection_order": "FileNameSortKey",
    "backreferences_dir": "generated/uses",
    "doc_module": ("skgrowth",),
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
}
# An example that draws a warning fails, as a test would.
warnings.filterwarnings("error", category=UserWarning, module="__main__")


def _write_reference():
    lines = ["Every public name", "=" * 17, ""]
    listed = set()
    for suffix in MODULES:
        module = import_module(f"skgrowth{suffix}")
        unlisted = set(module.__all__) - listed
        listed |= unlisted
        names = sorted(unlisted, key=lambda name: (name.islower(), name.lower()))
        lines += [module.__name__, "-" * len(module.__name__), "", module.__doc__, ""]
        lines += [f".. currentmodule:: {module.__name__}", "", ".. autosummary::"]
        lines += ["   :toctree: .", "   :signatures: none", ""]
        lines += [*(f"   {name}" for name in names), ""]
    folder = Path(__file__).parent / "generated/api"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "index.rst").write_text("\n".join(lines), "utf-8")


def _own_methods(path):
    """A class's public methods, without those that scikit-learn or sktime documents."""
    module, name = path.rsplit(".", 1)
    kind = getattr(import_module(module), name)
    homes = [base for base in kind.__mro__ if base.__module__.startswith("skgrowth")]
    names = {name for base in homes for name in vars(base) if not name.startswith("_")}
    return sorted(
        name
        for name in names
        if callable(getattr(kind, name)) and not name.endswith("_request")
    )


_write_reference()
autosummary_context = {"own_methods": _own_methods}
suppress_warnings = ["config.cache"]  # that function cannot be pickled
