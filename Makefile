# Every target makes the environment it needs, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := daemon/windspread/kernels
RABBITMQ := $(abspath $(VENV))/rabbitmq
# Installed without its dependencies: it asks for paho-mqtt 1, and works with 2.
SPARKPLUG := pysparkplug==0.6.1
# Modules are compiled as they are first imported, and not at each start of each process.
unexport PYTHONDONTWRITEBYTECODE

# $(call create,FOLDER) makes an environment and $(call install,FOLDER) installs into it: with uv if that is there.
ifeq ($(shell command -v uv),)
create = $(PYTHON) -m venv $(1)
install = $(1)/bin/pip install --disable-pip-version-check --no-compile
else
create = $(PYTHON) -m venv --without-pip $(1)
install = uv pip install --python $(1)/bin/python
endif

.PHONY: demo test lint bench accuracy soak rabbitmq wheel-check kernels-check oldest-check clean

demo: $(VENV)/with-run
	@$(BIN)/windspread demo $(ARGS)

test: $(VENV)/with-test
	PATH="$$PATH:$(RABBITMQ)/bin" $(BIN)/pytest -n auto --dist worksteal $(ARGS)

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/with-bench
	$(BIN)/python -m benchmarks $(ARGS)

accuracy soak: $(VENV)/with-bench
	$(BIN)/python -m benchmarks.$@ $(ARGS)

# The second broker of the tests, which skip its cases until it is there.
rabbitmq: $(RABBITMQ)/bin/rabbitmq-server

# The demo, from a built wheel installed outside the checkout, as on a host that has no C compiler.
wheel-check:
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	$(call create,"$$away/env"); \
	cp -r pyproject.toml hatch_build.py README.md daemon "$$away"; rm -f "$$away"/$(KERNELS)/*.so; \
	CC=none $(call install,"$$away/env") --quiet "$$away"; \
	cd "$$away"; env/bin/windspread demo --seconds 15

# The tests that call the kernels most, on a build that stops at any access out of bounds or undefined behaviour.
KERNEL_TESTS := tests/kernels tests/maths/test_censored.py tests/maths/test_quantile_tables.py \
	tests/maths/test_autocorrelation.py tests/maths/test_reduction.py tests/maths/test_samples.py tests/maths/test_series.py \
	tests/outlook/test_ramps.py tests/domain/test_values.py tests/messages/test_encoding.py \
	tests/readers/formats/test_plain_rows.py
kernels-check: $(VENV)/with-test
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; cp -r daemon "$$away"; \
	export PYTHONPATH="$$away/daemon" CC="gcc -Wall -Wextra -Werror -fsanitize=address,undefined -fno-sanitize-recover"; \
	$(BIN)/python -c 'from windspread.kernels.build import build; build()'; \
	LD_PRELOAD=$$(gcc -print-file-name=libasan.so) ASAN_OPTIONS=detect_leaks=0 $(BIN)/pytest -qs $(KERNEL_TESTS)

# Each dependency at its declared minimum, under the few tests that use it most.
OLDEST_TESTS := tests/cli/test_help.py tests/cli/test_demo.py::test_seconds_end_it \
	tests/cli/test_backtest.py::test_it_reads_an_operators_file_and_the_report_says_how \
	tests/config/test_file.py tests/messages/test_decoding.py tests/readers/formats tests/readers/times/test_times.py \
	tests/mqtt/test_sessions.py::test_a_shorter_keepalive_is_followed \
	tests/service/inputs/inbox/test_folder.py tests/service/inputs/meters/test_sparkplug.py::test_every_numeric_type \
	tests/service/refits/test_schedule.py tests/service/web/test_server.py \
	tests/service/web/test_access.py::test_all_but_the_probes_need_a_password
oldest-check: $(VENV)/oldest/with-minimums
	$(VENV)/oldest/bin/pytest -q $(OLDEST_TESTS)

clean:
	rm -rf $(VENV)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "windspread needs Python 3.11 or later; name one with make PYTHON=python3.11")'
	$(call create,$(VENV))

$(VENV)/with-run: pyproject.toml | $(BIN)/python
	$(call install,$(VENV)) --editable .
	@touch $@

$(VENV)/with-test: pyproject.toml | $(BIN)/python
	$(call install,$(VENV)) --editable '.[test]'
	$(call install,$(VENV)) --no-deps $(SPARKPLUG)
	@touch $@

$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(call install,$(VENV)) --editable '.[$*]'
	@touch $@

$(VENV)/oldest/with-minimums: pyproject.toml
	$(call create,$(@D))
	sed -n '/^dependencies/,/^parquet/s/.*"\(.*\)>=\([0-9.]*\).*/\1==\2/p' $< >$(@D)/minimums.txt
	$(call install,$(@D)) --quiet -r $(@D)/minimums.txt --editable . hypothesis openpyxl psutil pytest pytest-timeout trustme
	$(call install,$(@D)) --quiet --no-deps $(SPARKPLUG)
	@touch $@

$(RABBITMQ)/bin/rabbitmq-server:
	micromamba create --yes --quiet --prefix $(RABBITMQ) --override-channels --channel conda-forge rabbitmq-server=4.2
