PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint docs bench

# The demo needs only the core dependencies; the tests need every extra.
demo: $(VENV)/.core
	$(BIN)/python examples/demo.py

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# This runs the examples too, which assert what they teach. Open build/docs/index.html.
docs: $(VENV)/.dev
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet docs build/docs

bench: $(VENV)/.dev
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/real.py
	$(BIN)/python benchmarks/solving.py
	$(BIN)/python benchmarks/conditioned.py
	$(BIN)/python benchmarks/imaging.py
	$(BIN)/python -m pip install --quiet condat-tv
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/solving_images.py
	$(BIN)/python benchmarks/logistic.py
	$(BIN)/python -m pip install --quiet sortedl1
	$(BIN)/python benchmarks/other_models.py
	$(BIN)/python benchmarks/model_suites.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@
