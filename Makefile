PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Processes for the tests. Each gets one thread, so that they do not compete for the cores.
JOBS ?= auto
# The build of torch to install. Name a CPU build to save several gigabytes.
TORCH ?= torch
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo install test test-browser test-lowest test-napari test-networks lint docs

demo: $(VENV)/.has-plot
	$(BIN)/python examples/plot_segment_photo.py demo.png

install: $(VENV)/.has-dev
	touch $(VENV)/.has-test $(VENV)/.has-plot

test: $(VENV)/.has-test
	$(ONE_THREAD) $(BIN)/python -m pytest -n $(JOBS) --maxprocesses 4 --dist worksteal

# Tests the lowest version of each dependency that pyproject.toml allows, in a folder of its own.
test-lowest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest --resolution lowest-direct --editable ".[test]"
	$(ONE_THREAD) $(VENV)/lowest/bin/python -m pytest -n $(JOBS) --maxprocesses 4 --dist worksteal

# Opens real viewers, on a virtual screen where there is xvfb-run.
test-napari: $(VENV)/.has-test-napari
	$(if $(shell command -v xvfb-run),xvfb-run -a) $(BIN)/python -m pytest tests/plugin/test_viewer.py

# Drives the review page and its widget in the chromium on the PATH, or in CHROMIUM.
test-browser: $(VENV)/.has-test-browser
	$(ONE_THREAD) $(BIN)/python -m pytest -o addopts=--import-mode=importlib tests/browser

# Downloads the pretrained networks, and runs them.
test-networks: | $(BIN)/python
	$(BIN)/python -m pip install --quiet "$(TORCH)"
	$(MAKE) $(VENV)/.has-test-networks
	$(BIN)/python -m pytest -o addopts=--import-mode=importlib tests/networks

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Also runs the examples, to build the gallery.
docs: $(VENV)/.has-dev
	$(ONE_THREAD) $(BIN)/python -m sphinx -W --keep-going -q docs docs/_build

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Installs the package with the extra named after the dash.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
