PYTHON ?= python3
BENCHMARKS ?= notebook ingest compact evaluate settle intervals expost exante filing system release scale
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint $(CONSTRAINTS)

.PHONY: install demo test floors sweep lint wheel benchmark

install: $(VENV)/installed

demo: $(VENV)/installed
	$(BIN)/negawatt demo

test: $(VENV)/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

floors:
	$(PYTHON) -m tests.floors > .venv-floors.txt
	$(MAKE) test VENV=.venv-floors CONSTRAINTS=.venv-floors.txt

sweep: $(VENV)/installed-dev
	NEGAWATT_SWEEP=all $(BIN)/pytest --numprocesses 2 -rP --show-capture=stdout tests/stores/test_sweep.py

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint deploy/Dockerfile
	$(BIN)/kubernetes-validate --strict --quiet deploy/kubernetes/*.yaml

wheel:
	$(PYTHON) -m tests.installs wheel

benchmark: $(VENV)/installed-dev
	for job in $(BENCHMARKS); do $(BIN)/python -m tests.benchmarks.$$job || missed=1; done; exit $${missed:-0}

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/installed
