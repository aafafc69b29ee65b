PYTHON ?= python3
BIN := .venv/bin
UV := uv==0.13.15

.PHONY: install demo browser postgres lint test faults integration lock

install: .venv/installed

# Bytecode is compiled now because TensorFlow imports three times slower without it.
.venv/installed: requirements.lock pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(UV)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	$(BIN)/python -m compileall -q flows pipeline
	touch $@

demo: install
	$(BIN)/bandcast demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The page is tested in a browser. Without one those tests are skipped, unless CI is set.
browser:
	@if ! command -v chromium >/dev/null && command -v apt-get >/dev/null && [ "$$(id -u)" = 0 ]; then \
		{ apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends chromium; } \
		>/dev/null || echo "Chromium could not be installed."; fi

# Databases are tested on a server that the tests start. Without one those tests are skipped, unless CI is set.
postgres:
	@if ! ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 && command -v apt-get >/dev/null && [ "$$(id -u)" = 0 ]; then \
		{ apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends postgresql; } \
		>/dev/null || echo "PostgreSQL could not be installed."; fi

test: lint browser postgres
	$(BIN)/pytest --numprocesses 2 --dist loadfile

faults: install
	BANDCAST_TEST_KILLS=20 $(BIN)/pytest --timeout=3600 --capture=sys tests/flows/test_faults.py

integration: install
	$(BIN)/python docker/integration.py

lock: install
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --extra postgres --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock
