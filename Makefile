PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo sandbox test test-quick test-local lint soak bench

demo: .venv/command
	@$(BIN)/rio-partner demo

sandbox: .venv/command
	@$(BIN)/rio-partner sandbox

test: test-quick
	$(BIN)/pytest tests/e2e

test-quick: .venv/development
	$(BIN)/pytest --ignore tests/e2e --ignore tests/local --numprocesses auto

test-local: .venv/development
	$(BIN)/pytest tests/local

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/cfn-lint template.yaml --append-rules cfn_lint_serverless.rules
	$(BIN)/cfn-lint examples/on_change/template.yaml

soak: .venv/development
	$(BIN)/python -m tests.soak $(ARGS)

bench: .venv/development
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/command: pyproject.toml requirements-dev.txt | $(BIN)/pip
	$(INSTALL) --constraint requirements-dev.txt --editable .
	@touch $@

.venv/development: pyproject.toml requirements-dev.txt | $(BIN)/pip
	$(INSTALL) --requirement requirements-dev.txt --editable .
	@touch $@
