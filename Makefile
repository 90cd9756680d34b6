PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# The template holds the version.
PACKAGE := pyproject.toml requirements/dev.txt template.yaml
# Each of these folders has a target of its own.
WITHOUT_THE_OTHERS := $(patsubst %,--ignore tests/%,deploy long local browser postgres)
TEST_TARGETS := test test-deploy test-plain-moto test-long test-local test-browser test-postgres
# Between them, these use every internal that tests/support/lean_moto.py replaces.
PLAIN_MOTO_SLICE := $(patsubst %,tests/stack/test_%.py,api reading records series_reading story tokens worker)

.PHONY: demo sandbox $(TEST_TARGETS) screenshot lint soak bench

# Many containers set it, and each process that a test starts would then compile the project again.
$(TEST_TARGETS): export PYTHONDONTWRITEBYTECODE :=

demo: .venv/command
	@$(BIN)/rio-partner demo

sandbox: .venv/command
	@$(BIN)/rio-partner sandbox

# The sandbox's worker mostly waits, so three keep two cores busy.
test: .venv/development
	$(BIN)/pytest $(WITHOUT_THE_OTHERS) --numprocesses 3 --dist loadgroup $(ARGS)

# Tests that share a sandbox take turns in one worker. The lint's packages hold AWS's validator.
test-deploy: .venv/lint
	$(BIN)/pytest tests/deploy --numprocesses 3 --dist loadgroup $(ARGS)

test-plain-moto: .venv/development
	PLAIN_MOTO=1 $(BIN)/pytest $(PLAIN_MOTO_SLICE) --numprocesses 2 $(ARGS)

test-long: .venv/development
	$(BIN)/pytest tests/long -m "not full_size"

test-local: .venv/development
	$(BIN)/pytest tests/local

test-browser: .venv/browser
	$(BIN)/pytest tests/browser $(ARGS)

test-postgres: .venv/development
	$(BIN)/pytest tests/postgres --numprocesses 2 $(ARGS)

screenshot: .venv/browser
	$(BIN)/python -m tests.browser.screenshot

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/openapi-spec-validator docs/openapi.json
	$(BIN)/cfn-lint template.yaml --append-rules cfn_lint_serverless.rules
	$(BIN)/cfn-lint examples/on_change/template.yaml

soak: .venv/development
	$(BIN)/python -m tests.soak $(ARGS)

bench: .venv/development
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/command: $(PACKAGE) | $(BIN)/pip
	$(INSTALL) --no-compile --constraint requirements/dev.txt --editable '.[postgres]'
	@touch $@

.venv/development: $(PACKAGE) | $(BIN)/pip
	$(INSTALL) --requirement requirements/dev.txt --editable .
	@touch $@

.venv/browser: requirements/browser.txt .venv/development
	$(INSTALL) --requirement requirements/browser.txt
	@touch $@

.venv/lint: requirements/lint.txt .venv/development
	$(INSTALL) --no-deps --requirement requirements/lint.txt
	@touch $@
