# Everything is installed into a local virtual environment, on first use.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run app test lint benchmarks

run: $(VENV)/.installed
	$(BIN)/udov run stop-and-go --out results/stop-and-go --overwrite

app: $(VENV)/.installed
	$(BIN)/udov app

test: $(VENV)/.installed-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --quiet

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

benchmarks: $(VENV)/.installed-test
	$(BIN)/python -m benchmarks

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-test $(VENV)/.installed-lint: $(VENV)/.installed-%: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[dask,$*]'
	touch $@
