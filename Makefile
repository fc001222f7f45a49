# Each target sets up .venv first. PYTHON=/path/to/python chooses the interpreter.
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs bench check-package

demo: $(VENV)/.runtime
	@$(BIN)/copmc demo

test: lint docs
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python .ci/check_cycles.py

docs: $(VENV)/.dev
	$(BIN)/sphinx-build -q -W docs build/docs

bench: $(VENV)/.runtime
	$(BIN)/python -m benchmarks

check-package: $(VENV)/.dev
	$(BIN)/python .ci/check_package.py

$(BIN)/python:
	@for python in $(or $(PYTHON),python3 python3.12 python3.13 python3.14 python); do \
		if "$$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then \
			echo "Setting up $(VENV). The first time takes a few minutes."; \
			exec "$$python" -m venv $(VENV); \
		fi; \
	done; \
	echo "copmc needs Python 3.12 or later: install one, or give its path as PYTHON=." >&2; exit 1

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@ $(VENV)/.runtime
