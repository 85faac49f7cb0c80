PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal
SLOW = slow or notebook

.PHONY: demo test test-slow lint bench

demo: $(VENV)/.has-core
	$(BIN)/riskpact audit demo

# Pass further arguments to pytest as ARGS="-k floor".
test: $(VENV)/.has-test
	$(PYTEST) -m "not ($(SLOW))" $(ARGS)

test-slow: $(VENV)/.has-test
	$(PYTEST) -m "$(SLOW)" $(ARGS)

lint: $(VENV)/.has-ci
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.has-bench
	$(BIN)/python -m analysis.benchmark

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

extras-test = [test]
extras-bench = [bench]
extras-ci = [analysis,bench,ci,dashboard,test]

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".$(extras-$*)"
	touch $@
