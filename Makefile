# Each target sets up what it needs in .venv. Only Python 3.11 or later and a C compiler must be there already.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNEL_SOURCES := setup.py $(wildcard $(addprefix streamkf/kernels/*/*.,pyx pxd pxi h))
ISAS = $(shell $(BIN)/python -c "from streamkf.kernels import available; print(*available()[:-1])")
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo build test lint sanitize cross install-check clean

demo: build $(VENV)/extra-demo
	$(BIN)/firmware-sim demo --out demo

build: $(VENV)/built

# The whole suite on the best instruction set, then the kernels' tests on each of the others.
test: build $(VENV)/extra-test
	$(BIN)/python -m pytest -q -n auto
	for isa in $(ISAS); do STREAMKF_ISA=$$isa $(BIN)/python -m pytest -q -n auto -m kernels || exit; done

# cython-lint looks for pycodestyle on the PATH.
lint: $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(filter %.pyx %.pxd %.pxi,$(KERNEL_SOURCES))
	$(BIN)/mypy --strict

sanitize: $(VENV)/extra-test
	tools/release/sanitize.sh $(abspath $(BIN)/python)

cross: $(VENV)/ready
	tools/release/cross_compile.sh $(abspath $(BIN)/python)

install-check: $(VENV)/ready
	tools/release/check_installs.sh $(abspath $(BIN)/python)

clean:
	rm -rf build dist demo *.egg-info $(VENV)/built $(addprefix streamkf/kernels/_,baseline avx2 avx512)

$(VENV)/ready:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q --upgrade pip "setuptools>=70" "Cython>=3.1"
	touch $@

$(VENV)/built: $(VENV)/ready pyproject.toml $(KERNEL_SOURCES)
	$(BIN)/pip install -q --no-build-isolation --editable .
	touch $@

# An extra's packages alone: asking pip for ".[extra]" would compile the kernels again.
$(VENV)/extra-%: $(VENV)/ready pyproject.toml
	$(BIN)/python -m tools.release.requirements $* > $@.txt
	$(BIN)/pip install -q --requirement $@.txt
	touch $@
