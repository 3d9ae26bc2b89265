# Everything is installed into a local virtual environment, on first use.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# With uv at hand, `make UV=uv test` installs much sooner.
CREATE := $(if $(UV),$(UV) venv --quiet --allow-existing --python $(PYTHON),$(PYTHON) -m venv)
INSTALL := $(if $(UV),$(UV) pip install --python $(BIN)/python,$(BIN)/pip install) --quiet
# Without bytecode on disk, each Python that a test starts would compile all its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run app test lint docs benchmarks

run: $(VENV)/.installed
	$(BIN)/udov run stop-and-go --out results/stop-and-go --overwrite

app: $(VENV)/.installed
	$(BIN)/udov app

test: $(VENV)/.installed-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder --quiet

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"

benchmarks: $(VENV)/.installed-test
	$(BIN)/python -m benchmarks

$(VENV)/.installed: pyproject.toml
	$(CREATE) $(VENV)
	$(INSTALL) --editable .
	touch $@

$(addprefix $(VENV)/.installed-,test lint docs): $(VENV)/.installed-%: $(VENV)/.installed
	$(INSTALL) --editable '.[dask,$*]'
	touch $@
