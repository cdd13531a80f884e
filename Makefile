PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest

.PHONY: run test slow lowest lint types fresh bench

# The paper has a misprint, so `check` exits with 1.
run: $(VENV)/.core
	$(BIN)/pollsym check src/pollsym/examples/paper.tex || test $$? = 1
	$(BIN)/pollsym solve src/pollsym/examples/two-queues.toml

# One BLAS thread for each test process: they already fill the cores.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

test: $(VENV)/.dev
	$(PYTEST) -m "not slow"

slow: $(VENV)/.dev
	$(PYTEST) -m slow

# A quick subset that reaches every library, with each at the lowest version that pyproject.toml allows.
lowest: $(LOWEST)/.ready
	OMP_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest -q $(QUICK)

QUICK := tests/cli/test_commands.py tests/cli/test_workers.py tests/display tests/numerics tests/sweeps \
	tests/symbolic/test_standalone.py tests/checking/test_judge.py tests/checking/test_faults.py \
	tests/references/test_chain.py tests/test_pickle.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" tools/check-types

fresh: $(VENV)/.core
	$(BIN)/pollsym generate --check

# One thread for everyone, as Storm and Ciw have.
bench: $(VENV)/.bench
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/.core

$(LOWEST)/.ready: pyproject.toml tools/lowest-versions
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python tools/lowest-versions > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[test]'
	touch $@
