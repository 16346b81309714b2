PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RESULTS ?= results/demo

.PHONY: demo test lint

# The whole search of hammer-duty takes some minutes, so the demo's short one starts from a spring that it has found.
demo: $(VENV)/.installed
	$(BIN)/designopt run leaf-spring-duty --out $(RESULTS)/leaf-spring-duty --overwrite
	$(BIN)/designopt run hammer-duty --start docs/duty-start.csv --evaluations 2000 --out $(RESULTS)/hammer-duty --overwrite
	$(BIN)/designopt pick $(RESULTS)/hammer-duty --maximize impact_energy --samples 0 --order $(RESULTS)/order.html

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -q -n 2

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict designopt objectives constraints

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "designopt needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
