PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test check interface manual docs notebooks benchmarks

demo: $(VENV)/.has-plot
	$(BIN)/geoelsa demo

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n auto

check: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Adds new names, arguments, columns and flags to the list of what is released.
interface: $(VENV)/.has-test
	PYTHONPATH=tests $(BIN)/python tests/released/test_interface.py

# Runs the manual's code, and puts what it prints and draws into the manual.
manual: $(VENV)/.has-test
	$(BIN)/python tests/manual.py

# Builds the manual as a site in build/site, and fails on a broken link.
docs: $(VENV)/.has-docs
	$(BIN)/python docs/build_site.py

# Runs the notebooks, and stores their fresh output in them.
notebooks: $(VENV)/.has-dev
	$(BIN)/python .ci/notebooks.py --store

benchmarks: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
