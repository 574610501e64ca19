PYTHON ?= python3
PYTHON312 ?= python3.12
# It is installed first, so that a build without CUDA can be chosen.
TORCH ?= torch==2.13.0
BENCHMARKS ?= screening papers long_term adoption months sales load_accuracy load_practice load_weather_runs load_change changes \
	load_meters load_pooled load_next_step load_stations paths sums totals savings \
	load_bounds load_ablation load_fev load_daily planning additions load_peers load_openstef load_other_tests \
	preprocessing load_speed load_cycle panel_speed block_speed pooled_speed fleet fleet_speed fleet_scale reading
INSTALL = -m pip install --quiet --no-compile --disable-pip-version-check
# Modules are compiled as they are first used, and the tests' subprocesses need that kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: weights demo test test-pretrained lint docs bench bench-openstef

demo: .venv/installed
	.venv/bin/skgrowth demo

test: .venv/installed
	.venv/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not slow"

test-pretrained: .venv-pretrained/installed
	.venv-pretrained/bin/python -c 'import chronos'  # or the tests would skip
	.venv-pretrained/bin/pytest -q tests/load/test_chronos.py

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

docs: .venv/docs-installed
	rm -rf docs/generated
	.venv/bin/sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_build/html
	@echo "The site is at docs/_build/html/index.html."

weights: .venv/installed
	.venv/bin/python tools/train_weights.py

WITH_CHRONOS = $(filter load_pooled pooled_speed,$(BENCHMARKS))

bench: .venv-bench/installed $(if $(WITH_CHRONOS),.venv-pretrained/installed)
	set -e; for name in $(filter-out load_openstef $(WITH_CHRONOS),$(BENCHMARKS)); do \
		.venv-bench/bin/python benchmarks/$$name.py; done
	set -e; for name in $(WITH_CHRONOS); do \
		.venv-pretrained/bin/python benchmarks/$$name.py; done
	$(if $(filter load_openstef,$(BENCHMARKS)),$(MAKE) bench-openstef)

bench-openstef:
	@if $(PYTHON312) -c '' 2>/dev/null; then \
		$(MAKE) .venv-openstef/installed && \
		.venv-openstef/bin/python benchmarks/load_openstef.py; \
	else echo "Skipped OpenSTEF, which needs Python 3.12. Name one with PYTHON312=."; fi

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python $(INSTALL) -e '.[dev]'
	.venv/bin/python $(INSTALL) --no-deps skpro  # its pins would hold pandas back
	touch $@

.venv/docs-installed: .venv/installed
	.venv/bin/python $(INSTALL) -e '.[docs]'
	touch $@

.venv-pretrained/installed: pyproject.toml
	$(PYTHON) -m venv .venv-pretrained
	.venv-pretrained/bin/python $(INSTALL) $(TORCH)
	.venv-pretrained/bin/python $(INSTALL) -e '.[pretrained]' pytest
	touch $@

# The peers need pandas 2, so they get an environment of their own.
.venv-bench/installed: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python $(INSTALL) -e '.[dask]' statsforecast mlforecast lightgbm 'pandas<3' opendsm 'multimethod<2'
	touch $@

.venv-openstef/installed: pyproject.toml
	$(PYTHON312) -m venv .venv-openstef
	.venv-openstef/bin/python $(INSTALL) -e . 'openstef-models[xgb-cpu]==4.7.*'
	touch $@
