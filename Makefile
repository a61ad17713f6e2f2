PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BOTS ?= .bots

.PHONY: run test test-bots simulate lint bench fuzz picture

run: $(VENV)/.has-crypto
	$(BIN)/signing-proxy demo

test: $(VENV)/.has-test
	$(BIN)/pytest

# Clients whose dependencies clash with the tests'. NautilusTrader needs PYTHON to be 3.12 or later.
test-bots: $(VENV)/.has-test $(addprefix $(BOTS)/.has-,freqtrade nautilus_trader python-okx node)
	BOTS=$(BOTS) $(BIN)/pytest tests/bots/test_bots.py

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
	for parser in template rule interpolation quantity config audit fields message; do \
	  $(BIN)/python -m bench.fuzz $$parser -max_total_time=180 || exit 1; done

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Installs the project with one of its extras.
$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@

$(BOTS)/.has-freqtrade: REQUIRES = freqtrade==2026.9
$(BOTS)/.has-nautilus_trader: REQUIRES = nautilus_trader==1.231.0; python_version >= "3.12"
$(BOTS)/.has-python-okx: REQUIRES = python-okx==0.4.4

# Installs one client in an environment of its own. Delete $(BOTS) after a change of PYTHON.
$(BOTS)/.has-%:
	$(PYTHON) -m venv --clear $(BOTS)/$*
	$(BOTS)/$*/bin/pip install --quiet --disable-pip-version-check '$(REQUIRES)'
	touch $@

$(BOTS)/.has-node:
	npm install --silent --ignore-scripts --prefix $(BOTS)/node ccxt@4.5.92 \
	  http-proxy-agent@9 https-proxy-agent@9
	touch $@
