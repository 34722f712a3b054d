.DEFAULT_GOAL := help
.DELETE_ON_ERROR:
.PHONY: help setup figures quick figure studies compare lab test lint unit-test notebook-test \
	browser-test bench evidence notebooks clean
MAKEFLAGS += --no-print-directory

PYTHON ?= python3
JOBS ?= 2
LAB_ROOT ?= .

# An activated conda environment is used, except base, which is not ours to pin.
ifneq ($(and $(CONDA_PREFIX),$(filter-out base,$(or $(CONDA_DEFAULT_ENV),unnamed))),)
ENV := $(CONDA_PREFIX)
READY := build/ready-$(lastword $(notdir $(CONDA_PREFIX)))
else
ENV := $(CURDIR)/.venv
READY := .venv/ready
endif
PY := "$(ENV)/bin/python"
RUN := TQDM_DISABLE=1 $(PY) notebooks/run.py
PYTEST := TQDM_DISABLE=1 $(PY) -m pytest

# The environment's kernel must win over one of the user's own with the same name.
export JUPYTER_PATH := $(ENV)/share/jupyter
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
# Users' text reaches commands through the environment, so neither make nor the shell expands it.
override FIG := $(value FIG)
override FILE := $(value FILE)
override OUT := $(or $(value OUT),results)
override PARAMS := $(value PARAMS)
export FIG FILE OUT PARAMS

SOURCES := $(wildcard hnoma_core/*.py hnoma_core/*/*.py) notebooks/run.py
names = $(patsubst notebooks/%.ipynb,%,$(sort $(wildcard $(addprefix notebooks/,$(1)))))
products = $(foreach name,$(1),build/$(name).ipynb $(addprefix figures/$(name),.png .pdf .csv))
FIGURES := $(call names,fig*.ipynb)
STUDIES := $(call names,studies/*.ipynb)

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-14s %s\n", $$1, $$2}' Makefile

setup: $(READY) ## Install the pinned environment; every other target does so when needed

$(READY): requirements.txt pyproject.toml
	@test -x $(PY) || $(PYTHON) -c 'import sys, venv; \
		sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: set PYTHON=."); \
		venv.create(".venv", symlinks=True, with_pip=True)'
	@echo "installing the pinned environment"
	@$(PY) -m pip install -q "$$(grep '^uv==' requirements.txt)"
	@$(PY) -m uv pip install -q --python $(PY) -r requirements.txt \
		|| $(PY) -m pip install -q -r requirements.txt
	@$(PY) -m pip install -q --no-deps --no-build-isolation -e .
	@mkdir -p $(@D) && touch $@

figures: $(READY) ## Rebuild the stale figures in figures/
	@$(MAKE) -s -j$(JOBS) $(call products,$(FIGURES))

studies: $(READY) ## Rebuild the stale studies in figures/studies/
	@$(MAKE) -s -j$(JOBS) $(call products,$(STUDIES))

build/%.ipynb figures/%.png figures/%.pdf figures/%.csv: notebooks/%.ipynb $(SOURCES) $(READY)
	@$(RUN) $< build/$*.ipynb

quick: $(READY) ## Draw rough figures from a tenth of the frames, in build/quick/
	@$(MAKE) -s -j$(JOBS) $(FIGURES:%=build/quick/%.ipynb)

build/quick/%.ipynb: notebooks/%.ipynb $(SOURCES) $(READY)
	@$(RUN) $< $@ --quick --set output_dir=build/quick

figure: $(READY) ## Draw one figure your way: FIG=07 PARAMS="noise_power=0.01" OUT=results
	@set -- notebooks/fig*"$$FIG"_*.ipynb; test $$# = 1 -a -f "$$1" \
		|| { echo "FIG is '$$FIG'; pass the number of one of: $(FIGURES)" >&2; exit 2; }; \
	$(RUN) "$$1" --set "output_dir=$$OUT" --parameters="$$PARAMS" -- "$$OUT/$${1##*/}"

compare: $(READY) ## Compare the schemes on your channels: FILE=gains.csv PARAMS="unit=dB" OUT=results
	@$(RUN) notebooks/own_channels.ipynb --set "output_dir=$$OUT" \
		$${FILE:+--set "gains_file=$$FILE"} --parameters="$$PARAMS" -- "$$OUT/own_channels.ipynb"

lab: $(READY) ## Open JupyterLab on the start page
	@PATH="$(ENV)/bin:$$PATH" $(PY) -m jupyterlab --ServerApp.root_dir="$(LAB_ROOT)" \
		--LabApp.default_url=/lab/tree/notebooks/start.ipynb $(LAB_OPTIONS)

test: lint unit-test notebook-test browser-test ## Run all four checks below

lint: $(READY) ## Check style with ruff and types with mypy
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

unit-test: $(READY) ## Run pytest
	$(PYTEST) -n $(JOBS) --dist worksteal -m "not browser"

# A copy of the notebooks writes its figures beside itself, and leaves the committed ones alone.
notebook-test: $(READY) ## Run every notebook under nbval, and compare the data in figures/
	rm -rf build/check && mkdir -p build/check && cp -R notebooks build/check/
	$(PYTEST) -n $(JOBS) --dist loadscope --nbval-lax --nbval-current-env --nbval-cell-timeout 900 \
		-o addopts= build/check/notebooks
	$(PY) tests/compare_figures.py figures build/check/figures

browser-test: $(READY) ## Drive JupyterLab in Chromium; skipped where there is none
	$(PYTEST) -m browser tests

bench: $(READY) ## Measure speed and memory beside Ipopt, SLSQP and cvxpy
	@TQDM_DISABLE=1 $(PY) tests/benchmark.py

evidence: $(READY) ## Run the long checks of convergence, coverage and scale (about 20 minutes)
	@TQDM_DISABLE=1 $(PY) tests/evidence.py

notebooks: $(READY) ## Store fresh outputs in every notebook, after a change of results
	@printf '%s\n' $(call names,*.ipynb */*.ipynb) \
		| TQDM_DISABLE=1 xargs -P $(JOBS) -I % $(PY) notebooks/run.py notebooks/%.ipynb notebooks/%.ipynb

clean: ## Remove build/, so that every figure is stale
	rm -rf build
