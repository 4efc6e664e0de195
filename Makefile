PYTHON ?= python3
BIN := .venv/bin
# CI gives constraints.txt. Without it, pip takes the newest versions.
CONSTRAINTS ?=
# Runs one of the scripts that make the manual's figures, as in $(FIGURES).clutter.
FIGURES := OMP_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -u -m qualification.figures

.PHONY: demo test lint bench soak soak-docker constraints
.DEFAULT_GOAL := demo

demo: .venv/.all
	$(BIN)/rvpsim demo

test: .venv/.dev
	$(BIN)/pytest -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=.:service $(BIN)/lint-imports --no-cache --no-logo

bench: .venv/.all
	$(BIN)/rvpsim bench --all

soak: .venv/.all
	$(BIN)/rvpsim soak --duration 1800 --radars 8 --faults --config config/operational.toml

soak-docker:
	docker/soak.sh

# Record the versions that have just passed the tests.
constraints: test
	sed -i '/^#/!d' constraints.txt
	$(BIN)/python -m pip list --format freeze --exclude-editable --exclude pip --exclude setuptools \
	    | sed "s/$$/; python_version == '$$($(BIN)/python -V | grep -o '3\.[0-9]*' | head -1)' and sys_platform == 'linux'/" \
	    >> constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "rvpsim needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.all .venv/.dev: .venv/.%: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(CONSTRAINTS:%=--constraint %) --editable '.[$*]'
	$(BIN)/python -m compileall -q rvpsim service/rvpd
	touch $@

# Long runs that remake shipped data and the figures in docs/.
include $(wildcard make/*.mk)
