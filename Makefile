PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test check schemas bench faults

demo: .venv/installed
	$(BIN)/vending demo

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --dist worksteal

check: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: .venv/installed-dev
	$(BIN)/python -m tests.support.schemas

bench: .venv/installed-dev
	$(BIN)/python -m tests.benchmarks

faults: .venv/installed-dev
	$(BIN)/python -m tests.faults

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
