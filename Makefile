PYTHON ?= python3
PROFILE = default
DATA =
STUDIES =
ORIGINAL =
SCHEDULER =
SET =

# Users' text reaches the shell through the environment, so spaces and quotes in it stay text.
export LAMPREY_PROFILE := $(value PROFILE)
export LAMPREY_DATA := $(value DATA)
export LAMPREY_STUDIES := $(value STUDIES)
export LAMPREY_ORIGINAL := $(value ORIGINAL)
export LAMPREY_SCHEDULER := $(value SCHEDULER)
export LAMPREY_SET := $(value SET)

SETTINGS := PYTHON PROFILE DATA STUDIES ORIGINAL SCHEDULER SET
UNKNOWN := $(filter-out $(SETTINGS),$(foreach v,$(.VARIABLES),$(if $(filter command,$(origin $(v))),$(v))))
ifneq ($(UNKNOWN),)
$(error unknown setting $(UNKNOWN); the settings are $(SETTINGS))
endif

BIN := .venv/bin
READY := .venv/.ready
HOSTED := build/hosted/bin

.PHONY: all first test slowtest hosted lint lab student data bench bugs expected results refresh clean help
.NOTPARALLEL:

all: $(READY) ## Run and validate the notebooks, then audit them [PROFILE=paper DATA=folder STUDIES=names ORIGINAL=names SCHEDULER=address SET=name=value]
	@set -f; $(BIN)/lamprey reproduce --out . --validate --profile="$$LAMPREY_PROFILE" --data="$$LAMPREY_DATA" \
		--scheduler="$$LAMPREY_SCHEDULER" $${LAMPREY_STUDIES:+--studies $$LAMPREY_STUDIES} \
		$${LAMPREY_ORIGINAL:+--original $$LAMPREY_ORIGINAL} $${LAMPREY_SET:+--set $$LAMPREY_SET}

first: $(READY) ## A first try: run and audit one quick study, without nbval's second pass
	@$(BIN)/lamprey reproduce --out . --studies decision

test: $(READY) ## Run the quick tests
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not slow"

slowtest: $(READY) ## Run the other tests: whole notebooks, long compiles, and the evidence for claims
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m slow

hosted: ## Install over a hosted notebook's older packages, and test there [PYTHON=python3.13]
	$(PYTHON) -m venv --clear build/hosted
	$(HOSTED)/pip install --quiet --requirement tests/hosted.txt
	$(HOSTED)/pip install --quiet --editable . hypothesis
	@$(HOSTED)/pip freeze > build/hosted/installed.txt
	@if grep -vixFf build/hosted/installed.txt tests/hosted.txt; then echo "Installing replaced these."; exit 1; fi
	$(HOSTED)/lamprey reproduce --out build/hosted/project --studies superior eradication
	$(HOSTED)/python -m pytest --numprocesses 2 --dist worksteal \
		tests/test_exercises.py tests/test_classroom.py tests/test_advice_on_errors.py tests/test_bayes.py

lint: $(READY) ## Check style, types and declared dependencies
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/deptry lampreylib notebooks

lab: $(READY) ## Open the notebooks in JupyterLab
	$(BIN)/jupyter lab notebooks/00_start_here.ipynb --ServerApp.root_dir=.

student: $(READY) ## Write the student edition to build/student
	@$(BIN)/lamprey lab build/student --student --write-only

data: $(READY) ## Download the public records into data/field
	@$(BIN)/lamprey data

bench: $(READY) build/stan/.ready ## Time the three engines against their baselines, and the waits of a reader and of a class
	$(BIN)/python benchmarks/bench.py build/stan/bin/python

bugs: $(READY) ## Plant each listed bug in a scratch copy, and report what catches it [STUDIES=names]
	@set -f; $(BIN)/python tests/tools/plant_bugs.py --studies $$LAMPREY_STUDIES

expected: $(READY) ## Rewrite data/expected.csv and print what moved [DATA=field-records STUDIES=names]
	@set -f; $(BIN)/python tests/tools/rewrite_expected.py --data="$$LAMPREY_DATA" --studies $$LAMPREY_STUDIES

results: $(READY) ## Rewrite the results, the gallery and the README's verdict from the default, paper and field runs
	$(BIN)/python docs/make_results.py

refresh: $(READY) ## Rewrite the outputs stored in notebooks/ [STUDIES=names]
	@set -f; $(BIN)/lamprey reproduce --out . --refresh $${LAMPREY_STUDIES:+--studies $$LAMPREY_STUDIES}

clean: ## Remove build/, with its cached results
	rm -rf build

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "Python 3.11 to 3.14 is needed: set PYTHON=")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-deps --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	@touch $@

build/stan/.ready: benchmarks/requirements.txt
	$(PYTHON) -m venv build/stan
	build/stan/bin/python -m pip install --quiet --requirement $<
	@touch $@
