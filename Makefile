PYTHON ?= python3
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadgroup -rs

.PHONY: run test test-long schema bench

run: .venv/.run
	$(BIN)/relcore run

test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m compileall -q relcore
	$(PYTEST) -m "not long"

test-long: .venv/.test
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/python -m compileall -q relcore
	$(PYTEST) -m long

schema: .venv/.run
	$(BIN)/python -m relcore.config.schema > config/config.schema.json

.venv/.run: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "relcore needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

.venv/.test: .venv/.run requirements-dev.txt
	$(BIN)/pip install --quiet -r requirements-dev.txt
	touch $@

bench: .venv-bench/.ready
	.venv-bench/bin/python -m compileall -q relcore
	.venv-bench/bin/python benchmarks/speed.py
	.venv-bench/bin/python benchmarks/bayes_and_plans.py
	.venv-bench/bin/python benchmarks/cox.py
	.venv-bench/bin/python benchmarks/workflow.py

.venv-bench/.ready: benchmarks/requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet -r benchmarks/requirements.txt --editable .
	touch $@
