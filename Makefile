PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench broker chaos samples

.venv/.ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

demo: .venv/.ready
	$(BIN)/streamcp demo $(ARGS)

test: .venv/.ready
	$(BIN)/pytest -q -n 2 $(ARGS)

lint: .venv/.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

broker: .venv/.ready
	$(BIN)/python tests/support/broker.py $(ARGS)

chaos: .venv/.ready
	PYTHONPATH=tests $(BIN)/python tests/support/chaos.py $(ARGS)

samples: .venv/.ready
	$(BIN)/python tests/support/states.py

bench: .venv/.ready
	PYTHONPATH=tests:tests/support $(BIN)/python -m benchmarks $(ARGS)
