# Every target makes the environment it needs, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench accuracy soak wheel-check clean

demo: $(VENV)/with-run
	@$(BIN)/windspread demo $(ARGS)

test: $(VENV)/with-test
	$(BIN)/pytest -n auto --dist worksteal $(ARGS)

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/with-bench
	$(BIN)/python -m benchmarks $(ARGS)

accuracy soak: $(VENV)/with-bench
	$(BIN)/python -m benchmarks.$@ $(ARGS)

# The demo, from a built wheel installed outside the checkout.
wheel-check: $(VENV)/with-run
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir "$$away" .; \
	$(PYTHON) -m venv "$$away/env"; cd "$$away"; \
	env/bin/pip install --quiet --no-compile windspread-*.whl; \
	env/bin/windspread demo --seconds 15

clean:
	rm -rf $(VENV)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "windspread needs Python 3.11 or later; name one with make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# Compiling every module ahead would double the wait for a first demo.
$(VENV)/with-run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --disable-pip-version-check --no-compile --editable .
	@touch $@

# pysparkplug asks for paho-mqtt 1, and works with 2.
$(VENV)/with-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --disable-pip-version-check --editable '.[test]'
	$(BIN)/pip install --disable-pip-version-check --no-deps pysparkplug==0.6.1
	@touch $@

$(VENV)/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --disable-pip-version-check --editable '.[$*]'
	@touch $@
