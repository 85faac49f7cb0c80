PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
BIN = $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST = $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal
SLOW = slow or notebook

.PHONY: demo test test-slow test-versions test-lowest lint bench

demo: $(VENV)/.has-core
	$(BIN)/riskpact audit demo
	$(BIN)/riskpact audit patching

# Pass further arguments to pytest as ARGS="-k floor".
test: $(VENV)/.has-test
	$(PYTEST) -m "not ($(SLOW))" $(ARGS)

test-slow: $(VENV)/.has-test
	$(PYTEST) --core-each -m "$(SLOW)" $(ARGS)

# What a newer Python, with its newer Mesa and JAX, must pass.
test-versions: $(VENV)/.has-ci
	$(PYTEST) -m everywhere $(ARGS)

test-lowest $(LOWEST)/lowest.txt: BIN = $(LOWEST)/bin
test-lowest: $(LOWEST)/lowest.txt
	$(PYTEST) --core-each -m "everywhere or lowest" $(ARGS)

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
	$(INSTALL) -c constraints.txt -e ".$(extras-$*)"
	touch $@

# Each "name>=version" of pyproject.toml becomes a pin. What those packages need is left free.
$(LOWEST)/lowest.txt: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[A-Za-z][^" ]*>=[0-9.]+' $< | sed -E 's/"//; s/\[.*\]//; s/>=/==/' > $@.new
	$(INSTALL) -c $@.new -e ".$(extras-ci)"
	mv $@.new $@
