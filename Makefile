# Each target first sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST ?=
NOTEBOOKS ?=

export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: lab test test-slow test-cluster lint export refresh docs bench

lab: $(VENV)/.has-lab
	$(BIN)/python -c "import pathlib, survnb.course.lab as lab; lab.open_lab(pathlib.Path('nbs'))"

test: $(VENV)/.has-lab $(VENV)/.has-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 $(PYTEST)

test-slow: $(VENV)/.has-lab $(VENV)/.has-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m slow $(PYTEST)

test-cluster: $(VENV)/.has-lab $(VENV)/.has-dev $(VENV)/.has-cluster
	$(BIN)/python -m pytest tests/inputs/test_cluster.py -m cluster $(PYTEST)

lint: $(VENV)/.has-lab $(VENV)/.has-dev
	$(BIN)/ruff check . .ci
	$(BIN)/ruff format --check . .ci
	$(BIN)/mypy --strict

# The package is removed first, so that a deleted notebook leaves no module behind.
export: $(VENV)/.has-dev
	rm -rf survnb
	$(BIN)/nbdev-export
	$(BIN)/python .ci/readme.py

refresh: $(VENV)/.has-lab $(VENV)/.has-dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python .ci/refresh.py $(NOTEBOOKS)

docs: $(VENV)/.has-lab $(VENV)/.has-dev
	$(BIN)/python .ci/site/build.py

# The peers hold pandas back, so they get an environment of their own. To print some workloads
# and leave the page alone: make bench BENCH="cox weibull --largest 1e4".
bench:
	$(MAKE) VENV=$(VENV)-bench $(VENV)-bench/.has-bench
	$(VENV)-bench/bin/python tests/bench/run.py $(BENCH)
	$(if $(BENCH),,$(MAKE) refresh export NOTEBOOKS="nbs/guide/11_benchmarks.ipynb nbs/index.ipynb")

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

.PRECIOUS: $(VENV)/.has-%
$(VENV)/.has-%: settings.ini setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
