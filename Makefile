PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-bots simulate lint bench fuzz picture

run: $(VENV)/.has-crypto
	$(BIN)/signing-proxy demo

test: $(VENV)/.has-test
	$(BIN)/pytest

simulate: $(VENV)/.has-test
	$(BIN)/python -m tests.simulation 1000000

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.has-bench
	$(BIN)/python -m bench $(ONLY)

picture: $(VENV)/.has-crypto
	$(BIN)/python docs/draw_demo.py

fuzz: $(VENV)/.has-fuzz
	for parser in template rule interpolation quantity config audit fields; do \
	  $(BIN)/python -m bench.fuzz $$parser -max_total_time=180 || exit 1; done

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Installs the project with one of its extras.
$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
