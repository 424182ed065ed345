# Each target makes a virtual environment of its own, so only Python and make are needed.
PYTHON ?= python3
DIR ?= demo
# Further things to install for the tests, such as EXTRAS="classy mpi4py mpich".
EXTRAS ?=
# A pytest expression of markers. Empty, it runs the slow tests too.
SELECT ?= not slow
# Arguments for the demo, pytest or the benchmark.
ARGS ?=

PYTEST = -m pytest -n auto --maxprocesses 8 --dist loadfile
IMPORTS_EFT = tests/predictions/kinds/test_galaxy_eft.py
# The lower bounds on the lines of pyproject.toml that start so, as exact versions.
oldest = $(shell grep -E '^($(1))' pyproject.toml | grep -oE '[a-z0-9]+>=[0-9.]+' | sed 's/>=/==/')

.PHONY: demo test test-oldest lint docs benchmark

demo: .venv-demo/installed
	.venv-demo/bin/cobaya-shrinkage demo "$(DIR)" $(ARGS)

test: .venv-test/installed
	$(if $(EXTRAS),.venv-test/bin/python -m pip install --quiet $(EXTRAS))
	.venv-test/bin/python $(PYTEST) -m "$(SELECT)" $(ARGS)

# velocileptors needs a later NumPy than the rest, so its tests get an environment of their own.
test-oldest: .venv-oldest/installed .venv-oldest-eft/installed
	.venv-oldest/bin/python $(PYTEST) -m "not slow and not eft" --ignore $(IMPORTS_EFT) $(ARGS)
	.venv-oldest-eft/bin/python $(PYTEST) -m "not slow and eft" $(ARGS)

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports --no-cache

# Sphinx warns only of the pages that it reads, so it reads them all each time.
docs: .venv-docs/installed
	.venv-docs/bin/sphinx-build --fail-on-warning --fresh-env --quiet docs build/docs
	@echo "Open build/docs/index.html"

benchmark: .venv-benchmark/installed
	.venv-benchmark/bin/python -m tests.benchmarks $(ARGS)

.venv-demo/installed: PACKAGES = -e ".[camb]"
.venv-test/installed: PACKAGES = -e ".[test,lint]"
.venv-docs/installed: PACKAGES = -e ".[docs]"
.venv-oldest/installed: PACKAGES = --prefer-binary -e ".[test-tools]" \
	$(call oldest, +"|camb|angular|hdf5|fits|sacc)
.venv-oldest-eft/installed: PACKAGES = -e ".[camb,angular,formats,test-tools]" $(call oldest,eft)
# SOLikeT needs an older CAMB than the tests should see.
.venv-benchmark/installed: PACKAGES = -e ".[camb,eft,angular,formats,test-tools]" soliket candl-like

.venv-%/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet $(PACKAGES)
	touch $@
