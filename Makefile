PYTHON ?= python3
BIN := .venv/bin
# In the order of the folders, which begins with the longest files. xdist's own would end with them.
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo check test test-arm64 lint install clean

demo: .venv/installed
	$(BIN)/motewatch demo $(ARGS)

install: .venv/installed

check: lint
	$(PYTEST) --quick -q $(ARGS)

test: .venv/installed-test
	$(PYTEST) $(ARGS)

test-arm64: | $(BIN)/pip
	.ci/arm64 $(ARGS)

lint: .venv/installed-test .venv/esp32-stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file .ci/mypy-firmware.ini

clean:
	rm -rf .venv build dist .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "motewatch needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing motewatch into .venv; this happens once."
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]'
	@touch $@ .venv/installed

.venv/esp32-stubs: | $(BIN)/pip
	$(BIN)/pip install --quiet --target $@ 'micropython-esp32-stubs>=1.29,<1.30'
