# Every target sets up .venv and what it needs.
PYTHON ?= python3
COMPILER ?= builtin
# The folder of the IWA files. Validation and studies use it where it exists.
IWA ?= $(wildcard ../shared/data/bsm1)

MODELS ?= 3000
CONDA ?= $(firstword $(foreach each,micromamba mamba conda,$(shell command -v $(each))))

BIN := .venv/bin
SLUICEWAY := $(BIN)/sluiceway
PLANTS := $(filter-out package,$(basename $(notdir $(wildcard modelica/Sluiceway/Plants/*.mo))))
SOURCES := $(shell find modelica python/sluiceway/model python/sluiceway/export \
  -name Plants -prune -o \( -name '*.mo' -o -name '*.py' -o -name '*.lark' -o -name '*.[ch]' \) -print)
STRUCTURES := fixed static-rto dynamic-rto full pi
STUDIES := $(filter-out common tune,$(basename $(notdir $(wildcard studies/*.py))))

.PHONY: omc bench fuzz run tune test fmus validate studies clean
.DELETE_ON_ERROR:

run: fmus/NRemoval.fmu
	@for name in $(STRUCTURES); do \
	  echo "Running nremoval/$$name"; \
	  $(SLUICEWAY) run nremoval/$$name -o runs/make/$$name --overwrite $(if $(DATA),--data "$(DATA)") >/dev/null || exit; \
	done
	@$(SLUICEWAY) compare $(addprefix runs/make/,$(STRUCTURES)) -o runs/make/comparison.html

test: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n auto

fmus: $(PLANTS:%=fmus/%.fmu) $(PLANTS:%=fmus/fmi3/%.fmu)

# omc exports no FMI 3, so these always come from the builtin compiler.
fmus/fmi3/%.fmu: modelica/Sluiceway/Plants/%.mo $(SOURCES) | .venv/installed
	$(SLUICEWAY) build modelica/Sluiceway Sluiceway.Plants.$* -o $@ --fmi 3

fmus/%.fmu: modelica/Sluiceway/Plants/%.mo $(SOURCES) fmus/.by-$(COMPILER) | .venv/installed
	$(SLUICEWAY) build modelica/Sluiceway Sluiceway.Plants.$* -o $@ --compiler $(COMPILER)

fmus/.by-$(COMPILER):
	@rm -f fmus/.by-*; touch $@

# Each is stopped after ten minutes; timeout's status 124 means that nothing was found.
fuzz: .venv/with-dev
	for tests in tables scenario; do \
	  timeout 600 $(BIN)/pytest -q tests/$$tests -k never_crashes --hypothesis-profile fuzz; test $$? = 124 || exit 1; \
	done
	PYTHONPATH=tests $(BIN)/python -m model.hierarchies $(MODELS)

# Sluiceway looks for omc in .omc, so every other target then uses it.
omc: .omc/bin/omc

.omc/bin/omc:
	@test -n "$(CONDA)" || { echo "This needs micromamba, mamba or conda. Or see openmodelica.org/download." >&2; exit 1; }
	$(CONDA) create -q -y -p "$(CURDIR)/.omc" --override-channels -c conda-forge omcompiler=1.26.3

bench: .venv/with-bench
	$(BIN)/python benchmarks/run.py $(IWA) $(BENCH)

validate: .venv/installed
	$(BIN)/python validation/check.py $(IWA)

studies: $(STUDIES:%=study-%)

tune: study-tune

study-%: .venv/installed
	$(BIN)/python studies/$*.py $(IWA)

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/with-%: .venv/installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	$(if $(filter dev,$*),$(BIN)/pip install --quiet --no-deps gemseo-fmu==3.1.1) # only for the FMUs in it
	touch $@

clean:
	rm -rf fmus/*.fmu fmus/fmi3 runs/make
