PYTHON ?= python3
VENV ?= .venv
# With TORCH=gpu, pip takes PyPI's build of PyTorch, which on Linux has CUDA.
TORCH ?= cpu
CPU_TORCH = $(if $(filter cpu,$(TORCH)),$(1)/bin/python tools/install_torch.py)
BIN := $(VENV)/bin
LAYERS := envs baselines evaluation training cli
TRAINERS := torchrl benchmarl tianshou rllib pyg

.PHONY: demo test lint docs types setup leaflet test-trainers bench results

demo: $(VENV)/.train  ## Train decentralised stations, and compare them with the baselines.
	$(BIN)/python examples/demo.py

# With worksteal, the workers start far apart, so they seldom compile the same kernel at once.
test: $(VENV)/.dev  ## Run the tests.
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

lint: $(VENV)/.dev types  ## Check style and types.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

types:  ## mypy and editors cannot follow the package mapping, so link the layers under one name.
	mkdir -p build/types/reliefzoo
	for layer in $(LAYERS); do ln -sfn ../../../$$layer build/types/reliefzoo/$$layer; done

docs: $(VENV)/.dev types  ## Build the manual as a site, in build/site. A broken link fails.
	$(BIN)/python docs/site.py
	$(BIN)/zensical build --clean --strict

setup: $(VENV)/.dev  ## Install everything that development needs.

leaflet: build/leaflet/package  ## Fetch Leaflet with npm, so that `test` can open maps in Chromium.

build/leaflet/package:
	mkdir -p $(@D)
	cd $(@D) && tar xzf "$$(npm pack --silent leaflet@1.9.4)"

test-trainers: $(TRAINERS:%=$(VENV)-%/.ready)  ## Test the adapters and examples for other libraries.
	for name in $(TRAINERS); do \
		OMP_NUM_THREADS=1 $(VENV)-$$name/bin/pytest -q --noconftest tests/trainers/with_$$name.py || exit; \
	done

bench: $(VENV)/.train $(VENV)-peers/.ready  ## Measure our speed beside the peers'.
	$(BIN)/python benchmarks/speed.py --peers $(VENV)-peers/bin/python

results: $(VENV)/.train  ## Measure what the docs' results lack, and write their pages again.
	for part in rules bounds pretrained mappo ippo rmappo ppo entity entity-joint ablations long; do \
		$(BIN)/python benchmarks/references.py $$part || exit; \
	done
	$(MAKE) $(VENV)-benchmarl/.ready
	$(VENV)-benchmarl/bin/python benchmarks/references.py qmix
	$(BIN)/python benchmarks/presets.py
	$(BIN)/python benchmarks/robustness.py
	$(BIN)/reliefzoo reproduce --out runs/papers
	$(BIN)/python benchmarks/results.py --papers runs/papers

# Each of these libraries gets an environment of its own, since their pins differ.
TESTED := -c constraints.txt -e . torch pytest
NEEDS_torchrl := $(TESTED) torchrl
# Tianshou pins a tool that it never runs, which asks for an older filelock. So it goes in first.
FIRST_tianshou := -c constraints.txt "tianshou>=2"
NEEDS_tianshou := $(TESTED)
NEEDS_rllib := $(TESTED) "ray[rllib]"
NEEDS_pyg := $(TESTED) torch_geometric
# BenchMARL also asks for torchvision and av, which only write videos and may replace torch.
NEEDS_benchmarl := $(TESTED) "torchrl>=0.10,<0.12" hydra-core tqdm
ALONE_benchmarl := benchmarl==1.5.2
NEEDS_peers := -r benchmarks/peers.txt

$(VENV)-%/.ready: pyproject.toml constraints.txt benchmarks/peers.txt
	$(PYTHON) -m venv $(@D)
	$(if $(filter torch,$(NEEDS_$*)),$(call CPU_TORCH,$(@D)))
	$(if $(FIRST_$*),$(@D)/bin/pip install -q $(FIRST_$*))
	$(@D)/bin/pip install $(NEEDS_$*)
	$(if $(ALONE_$*),$(@D)/bin/pip install -q --no-deps $(ALONE_$*))
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ReliefZoo needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

# After a plain `pip install .` into this environment, compiled files stay behind and hide the source.
REMOVE_COPY = rm -rf $(VENV)/lib/python*/site-packages/reliefzoo

$(VENV)/.train: pyproject.toml constraints.txt | $(BIN)/python
	$(call CPU_TORCH,$(VENV))
	$(BIN)/pip install -c constraints.txt -e ".[train]"
	$(REMOVE_COPY)
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(call CPU_TORCH,$(VENV))
	$(BIN)/pip install -c constraints.txt -e ".[train,gis,maps,ray,dev]"
	$(REMOVE_COPY)
	touch $(VENV)/.train $@
