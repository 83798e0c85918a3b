PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint mutants benchmark live-benchmark clean

demo: .venv/installed
	$(BIN)/gnss-sqm demo

test: lint
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

mutants: .venv/installed-dev
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[mutants]'
	$(BIN)/python -m tools.validation.mutants

benchmark: .venv/installed
	$(BIN)/python -m tools.benchmark
	$(BIN)/python -m tools.benchmarks.verdicts
	$(BIN)/python -m tools.scaling_benchmark

live-benchmark: .venv/installed
	$(BIN)/python -m tools.live_benchmark

clean:
	rm -rf .venv build dist mutants *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ .venv/installed
