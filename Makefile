# Each target makes the environment that it needs. Only Python 3.11 or later and make are required.
PYTHON ?= python3

# Between them these use every dependency: each command, file format, provider, link and page.
LOWEST_TESTS ?= tests/config tests/forecasts/files tests/forecasts/providers tests/models/devices tests/models/networks \
	tests/models/solving tests/models/robust/test_day_ahead.py tests/scheduler/api tests/scheduler/links \
	tests/scheduler/reports tests/scheduler/dashboard tests/scheduler/store tests/scheduler/cli tests/scheduler/offline \
	tests/scheduler/daemon/test_metrics.py tests/scheduler/daemon/test_process.py tests/forecasts/calibration

.PHONY: demo test test-lowest lint

demo: .venv/installed
	.venv/bin/steadyhub demo

# pandapower needs pandas 2, so its tests run apart, and all others on what a plain install gets.
PANDAPOWER_TESTS = tests/config/test_importers.py tests/models/networks/test_against_pandapower.py

test: lint .venv-pandapower/installed
	@# Tests start hundreds of processes, which would each compile the source where Python writes no bytecode.
	.venv/bin/python -m compileall -q config forecasts models scheduler
	.venv-pandapower/bin/pytest --quiet $(PANDAPOWER_TESTS)
	@# Every core has a test process already, so BLAS's own threads would only spin.
	OPENBLAS_NUM_THREADS=1 .venv/bin/pytest --numprocesses auto --dist worksteal $(addprefix --ignore=,$(PANDAPOWER_TESTS))

test-lowest: .venv-lowest/installed
	.venv-lowest/bin/python -c "import distributed, pandapower, pvlib"  # Their tests would skip, and not fail.
	.venv-lowest/bin/pytest $(LOWEST_TESTS)

lint: .venv/installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

.venv/bin/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | .venv/bin/pip
	.venv/bin/pip install --editable .
	touch $@

.venv/installed-dev: pyproject.toml | .venv/bin/pip
	.venv/bin/pip install --editable ".[dev]"
	touch $@ .venv/installed

.venv-pandapower/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-pandapower
	.venv-pandapower/bin/pip install --quiet --no-compile --editable ".[pandapower]" pytest
	.venv-pandapower/bin/python -c "import pandapower"
	touch $@

.venv-lowest/installed: pyproject.toml tests/lowest_versions.py
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python tests/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --constraint .venv-lowest/constraints.txt --editable ".[dev,pandapower]"
	touch $@
