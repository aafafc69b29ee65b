PYTHON ?= python3
BIN := .venv/bin
PYTHONS := 3.11 3.12 3.13 3.14
PLATFORMS := x86_64-manylinux_2_28 aarch64-manylinux_2_28 aarch64-apple-darwin x86_64-pc-windows-msvc
RESOLVE := $(BIN)/uv pip compile --quiet pyproject.toml --extra postgres --constraints requirements.lock \
	--only-binary :all: --python $(BIN)/python --python-platform $$platform --python-version $$python >/dev/null
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile
# Libraries and parts of them that are never imported, or hardly.
UNUSED := /site-packages/(.*/tests|databricks|huggingface_hub|mypyc?|pip|playwright/async_api|setuptools|virtualenv)/

.PHONY: install demo lint platforms browser postgres check test faults integration lock

install: .venv/compiled

# `sync` also removes what the lock file no longer names. TensorFlow's 300 MB of headers serve only C++ compilers.
.venv/installed: requirements.lock pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint requirements.lock uv
	$(BIN)/uv pip sync --quiet --python $(BIN)/python requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	rm -rf .venv/lib/python*/site-packages/tensorflow/include
	touch $@

# Where Python may not write bytecode itself, as in many containers, TensorFlow would import three times slower.
# A library's file for another version of Python may fail to compile, which does no harm.
.venv/compiled: .venv/installed
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x '$(UNUSED)' .venv/lib flows pipeline || true
	touch $@

demo: install
	$(BIN)/bandcast demo

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Checks that each pinned library has a wheel everywhere, and installs nothing. The cache answers ten times sooner
# than the package index, which is asked only if that fails.
platforms: .venv/installed
	@for platform in $(PLATFORMS); do for python in $(PYTHONS); do \
		$(RESOLVE) --offline 2>/dev/null || $(RESOLVE) || exit 1; \
	done; echo "Wheels resolve on $$platform for Python $(PYTHONS)."; done

# The page is tested in a browser. Without one those tests are skipped, unless CI is set.
browser:
	@if ! command -v chromium >/dev/null && command -v apt-get >/dev/null && [ "$$(id -u)" = 0 ]; then \
		{ apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends chromium; } \
		>/dev/null || echo "Chromium could not be installed."; fi

# Databases are tested on a server that the tests start. Without one those tests are skipped, unless CI is set.
# It waits for the browser, since only one apt-get can run at a time.
postgres: $(if $(filter browser,$(MAKECMDGOALS)),browser)
	@if ! ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 && command -v apt-get >/dev/null && [ "$$(id -u)" = 0 ]; then \
		{ apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends postgresql; } \
		>/dev/null || echo "PostgreSQL could not be installed."; fi

check: lint install
	$(PYTEST) -m "not server and not slow"

# The preparations run side by side, since some wait for the network while others compute.
test:
	$(MAKE) --no-print-directory --jobs install lint platforms browser postgres
	$(PYTEST)

faults: install
	BANDCAST_TEST_KILLS=20 $(BIN)/pytest --timeout=3600 --capture=sys tests/flows/test_faults.py

integration: install
	$(BIN)/python docker/integration.py

lock: .venv/installed
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --extra postgres --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock
