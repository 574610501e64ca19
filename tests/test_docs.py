"""The examples in the README, the manual and the docstrings run, and the links hold."""

import inspect
import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

import skgrowth
from skgrowth.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.S | re.M)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":  # its first line names it
            Path(code.split()[1]).write_text(code, "utf-8")
        elif page.name != "README.md":
            for line in re.findall("^skgrowth (.*)", code, re.M):
                assert main(shlex.split(line, comments=True)) == 0, line
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", skgrowth.__all__)
def test_a_public_name_has_its_source_and_an_estimator_has_an_example(name):
    value = getattr(skgrowth, name)
    source = inspect.getsource(value)
    assert re.search(rf"^(class|def) {name}\b", source, re.M)
    assert ">>>" in source or not hasattr(value, "fit")
