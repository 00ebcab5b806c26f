PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint web

demo: $(VENV)/has-demo
	$(BIN)/python examples/demo.py demo

test: $(VENV)/has-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python .ci/imports.py
	$(BIN)/mypy -p sfarl_tf -p training -p export -p serving
	$(BIN)/mypy benchmarks examples

web: examples/web/node_modules
	cp serving/models/derain.onnx examples/web/model.onnx
	$(PYTHON) -m http.server --bind 127.0.0.1 --directory examples/web 8000

examples/web/node_modules: examples/web/package.json
	cd examples/web && npm install --no-audit --no-fund
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
