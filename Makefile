PYTHON ?= python3
BENCHMARKS ?= notebook ingest compact evaluate settle intervals expost exante filing system scale
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: install demo test lint wheel benchmark

install: .venv/installed

demo: .venv/installed
	$(BIN)/negawatt demo

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint deploy/Dockerfile
	$(BIN)/kubernetes-validate --strict --quiet deploy/kubernetes/*.yaml

wheel:
	$(PYTHON) -m tests.installs wheel

benchmark: .venv/installed-dev
	for job in $(BENCHMARKS); do $(BIN)/python -m tests.benchmarks.$$job || missed=1; done; exit $${missed:-0}

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/installed
