PYTHON ?= python3
BIN := .venv/bin
# Two more workers than cores, since many tests mostly wait.
JOBS ?= $(shell $(PYTHON) -c 'import os; print(min(os.cpu_count() + 2, 8))')
# One test file or more for each part of the product that leans on a dependency.
QUICK := tests/release tests/api/test_api.py tests/coordinator/test_verify.py tests/transport tests/files/test_formats.py \
	tests/broker/test_tls.py tests/audit/test_attack_command.py

.PHONY: run test lint docs test-versions test-containers offline-images

run: .venv/ready
	$(BIN)/topoveil run

test: .venv/ready
	$(BIN)/pytest -n $(JOBS) --dist worksteal

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/ready
	$(BIN)/mkdocs build --strict

# The tutorial from a new installation. Then the quick tests with the lowest declared version of each dependency,
# and with the newest Python, which needs micromamba.
test-versions: .venv/ready
	$(BIN)/pytest -m install tests/docs
	rm -rf .venv/lowest .venv/newest
	$(BIN)/uv venv --quiet --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct --editable '.[test]'
	.venv/lowest/bin/python -m pytest -n $(JOBS) $(QUICK)
	micromamba create --yes --quiet --prefix "$(CURDIR)/.venv/newest" --channel conda-forge python
	$(BIN)/uv pip install --quiet --python .venv/newest/bin/python --editable '.[test]'
	.venv/newest/bin/python -m pytest -n $(JOBS) $(QUICK)

test-containers: offline-images
	$(BIN)/pytest -m containers tests/containers

offline-images: .venv/ready
	$(BIN)/topoveil deploy --build-offline

.venv/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "topoveil needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
