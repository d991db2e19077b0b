PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --editable
# An ordinary install does this itself. Where Python may not write bytecode, it halves the time to start.
BYTECODE := $(BIN)/python -m compileall -q eps steady controls scenarios

.PHONY: demo test lint benchmark

demo: .venv/has-eps
	$(BIN)/eps demo

test: .venv/has-test
	$(BIN)/python -m pytest -q -n auto --dist worksteal

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/has-benchmark
	$(BIN)/python -m benchmarks.speed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-eps: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	$(BYTECODE)
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[$*]"
	$(BYTECODE)
	touch $@
