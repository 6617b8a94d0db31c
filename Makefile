# Every target sets up .venv and what it needs.
PYTHON ?= python3
COMPILER ?= builtin
# The folder of the IWA files. Validation and studies use it where it exists.
IWA ?= $(wildcard ../shared/data/bsm1)

MODELS ?= 3000
CONDA ?= $(firstword $(foreach program,micromamba mamba conda,$(shell command -v $(program))))
CREATE = $(CONDA) create -q -y --override-channels -c conda-forge
NEEDS_CONDA = @test -n "$(CONDA)" || { echo "This needs micromamba, mamba or conda." >&2; exit 1; }

BIN := .venv/bin
SLUICEWAY := $(BIN)/sluiceway
PLANTS := $(filter-out package,$(basename $(notdir $(wildcard modelica/Sluiceway/Plants/*.mo))))
SOURCES := $(shell find modelica python/sluiceway/model python/sluiceway/codegen \
  -name Plants -prune -o \( -name '*.mo' -o -name '*.py' -o -name '*.lark' -o -name '*.[ch]' \) -print)
STRUCTURES := fixed static-rto dynamic-rto full pi
STUDIES := $(filter-out common,$(basename $(notdir $(wildcard studies/*.py))))

.PHONY: test test-slow test-newest omc bench fuzz run tune fmus validate studies clean
.DELETE_ON_ERROR:

run: fmus/NRemoval.fmu
	@for name in $(STRUCTURES); do \
	  echo "Running nremoval/$$name"; \
	  $(SLUICEWAY) run nremoval/$$name -o runs/make/$$name --overwrite $(if $(DATA),--data "$(DATA)") >/dev/null || exit; \
	done
	@$(SLUICEWAY) compare $(addprefix runs/make/,$(STRUCTURES)) -o runs/make/comparison.html

# The quick tier. PYTEST takes further flags, such as PYTEST="-k pi".
test: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n auto -m "not slow" $(PYTEST)

test-slow: .venv/with-dev
	$(BIN)/pytest -n auto -m slow --durations=20 $(PYTEST)

# PyFMI comes only from conda-forge, so its tests share an environment with the newest Python.
test-newest: .newest/installed
	.newest/bin/python -m pytest $(PYTEST) tests/plants/test_pyfmi.py tests/test_manual.py::test_the_tutorial
	.newest/bin/actionlint .github/workflows/*.yml

.newest/installed: pyproject.toml
	$(NEEDS_CONDA)
	test -d .newest || $(CREATE) -p "$(CURDIR)/.newest" python=3.14 pip pyfmi actionlint
	.newest/bin/python -m pip install --quiet --editable . pytest hypothesis
	.newest/bin/python -c "import pyfmi.fmi"
	touch $@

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
	$(NEEDS_CONDA)
	$(CREATE) -p "$(CURDIR)/.omc" omcompiler=1.26.3

bench: .venv/with-bench
	$(BIN)/python benchmarks/run.py $(IWA) $(BENCH)

validate: .venv/installed
	$(BIN)/python validation/check.py $(IWA)

studies: $(STUDIES:%=study-%)

# The conventional rivals of docs/economic.md and docs/bsm2.md. Each scenario's [tuning] has its search.
tune: .venv/installed
	$(SLUICEWAY) tune bsm1/cascade -o runs/tune/bsm1 --set settle="20 d" --set plant.tolerance=1e-4 $(if $(IWA),--data "$(IWA)")
	for limits in default strict tight; do \
	  $(SLUICEWAY) tune bsm-mbr/reference -o runs/tune/mbr-$$limits --set limits=$$limits --set plant.tolerance=1e-4 \
	    $(if $(IWA),--data "$(IWA)") || exit; \
	done
	$(SLUICEWAY) tune bsm2/cascade -o runs/tune/bsm2 --set plant.tolerance=1e-3 $(if $(IWA),--data "$(IWA)/../bsm2")

study-%: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python studies/$*.py $(IWA)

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
