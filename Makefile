PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint gallery figures

demo: .venv/.run
	$(BIN)/symreach solve polynomial_2d

test: .venv/.develop
	$(BIN)/python -m pytest -q -n 2

lint: .venv/.develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

gallery: .venv/.run
	$(BIN)/python -m tools.gallery

figures: .venv/.run
	$(BIN)/python -m tools.figures

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.develop: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint]"
	touch $@
