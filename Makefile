.DEFAULT_GOAL := help
.PHONY: help setup figures quick figure studies compare lab book test lint unit-test notebook-test \
	browser-test other-tests bench evidence spread notebooks clean always
# Files are replaced whole, so after Ctrl-C or a failure make has nothing to clean up.
.PRECIOUS: build/%.ipynb figures/%.png figures/%.pdf figures/%.csv
MAKEFLAGS += --no-print-directory

PYTHON ?= python3
JOBS ?= 2
LAB_ROOT ?= .

# An activated conda environment is used, except base, which is not ours to pin.
ifneq ($(and $(CONDA_PREFIX),$(filter-out base,$(or $(CONDA_DEFAULT_ENV),unnamed))),)
ENV := $(CONDA_PREFIX)
export ENV_PATH := $(CONDA_PREFIX)
else
ENV := .venv
export ENV_PATH := $(CURDIR)/.venv
endif
PY := "$(ENV)/bin/python"
HNOMA := $(PY) -m hnoma_lab.command
RUN := TQDM_DISABLE=1 $(HNOMA) run
AS_ASKED := --out="$$OUT" --parameters="$$PARAMS"
PYTEST := TQDM_DISABLE=1 $(PY) -m pytest
# Each check leaves a core idle while it starts, waits or ends, so two of them run at a time.
SIDE_BY_SIDE := $(if $(filter 1,$(JOBS)),,-j2 $(if $(filter output-sync,$(.FEATURES)),-Otarget))

# In JupyterLab, the environment's kernel must win over one of the user's own with the same name.
export JUPYTER_PATH := $(ENV_PATH)/share/jupyter
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
# Without stored bytecode, every notebook would spend five seconds compiling its imports.
unexport PYTHONDONTWRITEBYTECODE
# A terminal in JupyterLab inherits this from `make lab`.
unexport HNOMA_FIGURES
# Users' text reaches commands through the environment, so neither make nor the shell expands it.
override FIG := $(value FIG)
override FILE := $(value FILE)
override OUT := $(or $(value OUT),results)
override PARAMS := $(value PARAMS)
override ONLY := $(value ONLY)
export FIG FILE ONLY OUT PARAMS PYTHON

SOURCES := $(shell find hnoma_core hnoma_lab -name '*.py' ! -path '*/.*') requirements.txt
names = $(patsubst notebooks/%.ipynb,%,$(foreach glob,$(1),$(sort $(wildcard notebooks/$(glob).ipynb))))
# The slowest notebooks start first, so that no core is left waiting for one at the end.
SLOWEST := $(call names,studies/paper_claims fig03* studies/channel_knowledge studies/relaying studies/pilots \
	design_a_link lessons/7* fig04* fig08* studies/beyond_the_paper studies/carried_energy)
NOTEBOOKS := $(SLOWEST) $(filter-out $(SLOWEST),$(call names,studies/* lessons/* *))
FIGURES := $(filter fig%,$(NOTEBOOKS))
STUDIES := $(filter studies/%,$(NOTEBOOKS))

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-14s %s\n", $$1, $$2}' Makefile

setup: ## Install the pinned environment; every other target does so when needed
	@sh tools/setup.sh "$(ENV)"

figures: setup ## Draw the stale figures, and restore changed files in figures/
	@$(MAKE) -s -j$(JOBS) $(FIGURES:%=figures/%.csv)

studies: setup ## Do the same for the studies, in figures/studies/
	@$(MAKE) -s -j$(JOBS) $(STUDIES:%=figures/%.csv)

# Each notebook draws into a folder of its own, from which its files can be restored at any time.
build/%.ipynb: notebooks/%.ipynb $(SOURCES) | setup
	@rm -rf $@ build/drawn/$* && mkdir -p build/drawn/$*
	@$(RUN) $< --save-as $@ --out build/drawn/$*

figures/%.png figures/%.pdf figures/%.csv: build/%.ipynb always
	@sh tools/restore.sh build/drawn/$* $(@D)

quick: setup ## Draw rough figures from a tenth of the frames, in build/quick/
	@$(MAKE) -s -j$(JOBS) $(FIGURES:%=build/quick/%.ipynb)

build/quick/%.ipynb: notebooks/%.ipynb $(SOURCES) | setup
	@$(RUN) $< --save-as $@ --quick --out build/quick

figure: setup ## Draw one figure your way: FIG=07 PARAMS="noise_power=0.01" OUT=results
	@$(HNOMA) figure "$$FIG" $(AS_ASKED)

compare: setup ## Compare the schemes on your channels: FILE=gains.csv PARAMS="unit=dB" OUT=results
	@$(HNOMA) compare $${FILE:+"gains_file=$$FILE"} $(AS_ASKED)

lab: setup ## Open JupyterLab on the start page; its notebooks write to results/
	@HNOMA_FIGURES=results PATH="$$ENV_PATH/bin:$$PATH" "$$ENV_PATH/bin/python" -m jupyterlab \
		--ServerApp.root_dir="$(LAB_ROOT)" --LabApp.default_url=/lab/tree/notebooks/start.ipynb $(LAB_OPTIONS)

book: setup ## Build the notebooks and the manual as a web site, in build/book/
	@$(PY) -m book . build/book

test: setup ## Run all four checks below, and build the book
	@$(MAKE) $(SIDE_BY_SIDE) notebook-test other-tests

# The unit tests come last, because they are short and keep every core busy to the end.
other-tests:
	@$(MAKE) lint
	@$(MAKE) browser-test
	@$(MAKE) unit-test

lint: setup ## Check style with ruff and types with mypy
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

unit-test: setup ## Run pytest
	$(PYTEST) -n $(JOBS) --dist worksteal -m "not browser"

# A copy of the notebooks writes its figures beside itself, and leaves the committed ones alone.
notebook-test: setup ## Run every notebook under nbval, and compare the data in figures/
	rm -rf build/check && mkdir -p build/check && cp -R notebooks build/check/
	@$(PYTEST) -n $(JOBS) --dist loadscope --no-loadscope-reorder -p project.nbval_additions \
		--nbval-lax --nbval-current-env --nbval-cell-timeout 900 -o addopts="-p project.fast_start" \
		$(NOTEBOOKS:%=build/check/notebooks/%.ipynb)
	$(PY) tools/compare_figures.py figures build/check/figures

browser-test: book ## Drive JupyterLab and the book in Chromium; skipped where there is none
	$(PYTEST) -n $(JOBS) --dist loadfile -m browser tests/project

bench: setup ## Measure speed and memory beside Ipopt, SLSQP and cvxpy; ONLY=reading runs one file
	@TQDM_DISABLE=1 $(PY) tools/measure.py benchmark "$$ONLY"

evidence: setup ## Run the long checks of convergence, coverage and scale (about an hour); takes ONLY too
	@TQDM_DISABLE=1 $(PY) tools/measure.py evidence "$$ONLY"

spread: setup ## Measure how far rounding moves the figures' data, for its tolerances; takes ONLY too
	@TQDM_DISABLE=1 $(PY) tools/spread.py $(JOBS) "$$ONLY"

notebooks: setup ## Store fresh outputs in every notebook, after a change of results
	@printf '%s\n' $(NOTEBOOKS) \
		| TQDM_DISABLE=1 xargs -P $(JOBS) -I % $(HNOMA) run notebooks/%.ipynb --save-as notebooks/%.ipynb

clean: ## Remove build/, so that every figure is stale
	rm -rf build
