PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LAYERS := envs baselines evaluation training cli

.PHONY: demo test lint types setup test-trainers bench results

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

test-trainers: $(VENV)/.dev $(VENV)-torchrl/.ready $(VENV)-rllib/.ready  ## Run the examples for other libraries.
	TORCHRL_PYTHON=$(VENV)-torchrl/bin/python RLLIB_PYTHON=$(VENV)-rllib/bin/python \
		OMP_NUM_THREADS=1 $(BIN)/pytest -q tests/test_examples.py

bench: $(VENV)/.train $(VENV)-peers/.ready  ## Measure our speed beside the peers'.
	$(BIN)/python benchmarks/speed.py --peers $(VENV)-peers/bin/python

results: $(VENV)/.train  ## Measure the tables of docs/results.md and the README again.
	$(BIN)/python benchmarks/results.py

# Each of these libraries gets an environment of its own, since their pins differ.
NEEDS_torchrl := -c constraints.txt -e . torch torchrl
NEEDS_rllib := -c constraints.txt -e . torch "ray[rllib]"
NEEDS_peers := -r benchmarks/peers.txt

$(VENV)-%/.ready: pyproject.toml constraints.txt benchmarks/peers.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q $(NEEDS_$*)
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ReliefZoo needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.train: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e ".[train]"
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e ".[train,gis,ray,dev]"
	touch $(VENV)/.train $@
