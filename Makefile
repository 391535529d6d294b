# Each target makes the environment that it needs. Only Python 3.11 or later and make are required.
PYTHON ?= python3

.PHONY: demo test lint

demo: .venv/installed
	.venv/bin/steadyhub demo

test: lint
	.venv/bin/pytest --numprocesses auto --dist worksteal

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
