# Each target makes a virtual environment of its own, so only Python and make are needed.
PYTHON ?= python3
DIR ?= demo
# Further things to install for the tests, such as EXTRAS="classy mpi4py mpich".
EXTRAS ?=
# A pytest expression of markers. Empty, it runs the slow tests too.
SELECT ?= not slow
# Arguments for the demo, pytest or the benchmark.
ARGS ?=

.PHONY: demo test lint benchmark

demo: .venv-demo/installed
	.venv-demo/bin/cobaya-shrinkage demo "$(DIR)" $(ARGS)

test: .venv-test/installed
	$(if $(EXTRAS),.venv-test/bin/python -m pip install --quiet $(EXTRAS))
	.venv-test/bin/python -m pytest -n auto --maxprocesses 8 --dist loadfile -m "$(SELECT)" $(ARGS)

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports --no-cache

benchmark: .venv-benchmark/installed
	.venv-benchmark/bin/python -m tests.benchmarks $(ARGS)

.venv-demo/installed: PACKAGES = -e ".[camb]"
.venv-test/installed: PACKAGES = -e ".[test,lint]"
# SOLikeT needs an older CAMB than the tests should see.
.venv-benchmark/installed: PACKAGES = -e ".[camb,eft,angular]" soliket candl-like

.venv-%/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet $(PACKAGES)
	touch $@
