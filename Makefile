# Each target sets up what it needs in .venv. Only Python 3.11 or later and a C compiler must be there already.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Python compiles a module when it is first imported, and most never are.
INSTALL := $(BIN)/pip install -q --no-compile --disable-pip-version-check
KERNEL_SOURCES := setup.py $(wildcard $(addprefix streamkf/kernels/*/*.,pyx pxd pxi h))
ISAS = $(shell $(BIN)/python -c "from streamkf.kernels import available; print(*available()[:-1])")
export OPENBLAS_NUM_THREADS ?= 1
# Many containers set this. Each process would then compile all that it imports afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo build test test-long test-lowest lint sanitize test-arm test-windows wheels install-check clean

demo: build
	$(BIN)/firmware-sim demo --out demo

build: $(VENV)/built-best

# The whole suite on the best instruction set, then the kernels' tests on each of the others.
test: $(VENV)/built-usable $(VENV)/extra-test
	$(BIN)/python -m pytest -q -n auto
	for isa in $(ISAS); do STREAMKF_ISA=$$isa $(BIN)/python -m pytest -q -n auto -m kernels || exit; done

# The property tests alone, with fresh seeds and 15 times the examples. TESTS picks some.
test-long: $(VENV)/built-usable $(VENV)/extra-test
	HYPOTHESIS_PROFILE=thorough $(BIN)/python -m pytest -q -m hypothesis $(or $(TESTS),-n auto)

# The tests, with the lowest versions that pyproject.toml allows, in a venv of their own. TESTS picks some.
test-lowest: $(VENV)/built-usable $(VENV)/lowest/ready
	$(VENV)/lowest/bin/python -m pytest -q $(or $(TESTS),-n auto)

$(VENV)/lowest/ready: $(VENV)/ready pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(BIN)/python -m tools.release.requirements test --lowest > $@.txt
	$(@D)/bin/pip install -q --no-compile --disable-pip-version-check --prefer-binary --requirement $@.txt
	touch $@

# cython-lint looks for pycodestyle on the PATH.
lint: $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(filter %.pyx %.pxd %.pxi,$(KERNEL_SOURCES))
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy --strict
	$(BIN)/mypy --strict --platform win32 --cache-dir .mypy_cache/win32 streamkf firmware_sim examples setup.py

sanitize: $(VENV)/extra-test
	tools/release/sanitize.sh $(abspath $(BIN)/python)

test-arm: $(VENV)/extra-wheels
	tools/release/wheels.sh $(abspath $(BIN)/python) aarch64
	tools/release/test_arm.sh $(abspath $(BIN)/python)

# A source distribution, and wheels for Linux on x86-64 and aarch64 and for Windows, in dist/. TARGETS picks some.
wheels: $(VENV)/extra-wheels
	tools/release/wheels.sh $(abspath $(BIN)/python) $(TARGETS)

test-windows: build $(VENV)/extra-wheels
	tools/release/wheels.sh $(abspath $(BIN)/python) windows
	tools/release/test_windows.sh $(abspath $(BIN)/python) $(TESTS)

install-check: $(VENV)/extra-wheels
	tools/release/check_installs.sh $(abspath $(BIN)/python)

clean:
	rm -rf build dist demo *.egg-info $(VENV)/built-* $(addprefix streamkf/kernels/_,baseline avx2 avx512)

$(VENV)/ready:
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) "setuptools>=70.1" "Cython>=3.1"
	touch $@

$(VENV)/installed: $(VENV)/ready pyproject.toml
	STREAMKF_BUILD_ISAS=none $(INSTALL) --no-build-isolation --editable .
	touch $@

# Outside pip, the build can show its progress and keep what it has already compiled.
$(VENV)/built-%: $(VENV)/installed $(KERNEL_SOURCES)
	STREAMKF_BUILD_ISAS=$* $(BIN)/python setup.py -q build_ext --inplace
	touch $@

# An extra's packages alone: asking pip for ".[extra]" would compile the kernels again.
$(VENV)/extra-%: $(VENV)/ready pyproject.toml
	$(BIN)/python -m tools.release.requirements $* > $@.txt
	$(INSTALL) --requirement $@.txt
	touch $@
