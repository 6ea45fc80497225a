PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LAYERS := envs baselines evaluation training cli

.PHONY: demo test lint types setup

demo: $(VENV)/.train  ## Train a dispatch policy for two minutes, and compare it with the baselines.
	$(BIN)/python examples/demo.py

test: $(VENV)/.dev  ## Run the tests.
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto

lint: $(VENV)/.dev types  ## Check style and types.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

types:  ## mypy and editors cannot follow the package mapping, so link the layers under one name.
	mkdir -p build/types/reliefzoo
	for layer in $(LAYERS); do ln -sfn ../../../$$layer build/types/reliefzoo/$$layer; done

setup: $(VENV)/.dev  ## Install everything that development needs.

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ReliefZoo needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.train: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e ".[train]"
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e ".[train,gis,ray,dev]"
	touch $(VENV)/.train $@
