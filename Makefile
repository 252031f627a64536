PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs

demo: $(VENV)/.has-plot
	$(BIN)/python examples/plot_segment_photo.py demo.png

test: $(VENV)/.has-test
	$(BIN)/python -m pytest

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Also runs the examples, to build the gallery.
docs: $(VENV)/.has-dev
	$(BIN)/python -m sphinx -W --keep-going -q docs docs/_build

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Installs the package with the extra named after the dash.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
