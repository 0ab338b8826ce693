PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint test-containers offline-images

run: .venv/ready
	$(BIN)/topoveil run

test: .venv/ready
	$(BIN)/pytest

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-containers: offline-images
	$(BIN)/pip install --quiet --editable '.[containers]'
	$(BIN)/pytest -m containers tests/containers

offline-images: .venv/ready
	$(BIN)/topoveil deploy --build-offline

.venv/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "topoveil needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
