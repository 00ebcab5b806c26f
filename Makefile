PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-slow test-lowest lint api web models checked-photos

demo: $(VENV)/has-demo
	$(BIN)/python examples/demo.py demo

test: $(VENV)/has-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

test-slow: $(VENV)/has-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

# A plain install, at the lowest versions that pyproject.toml admits.
test-lowest: $(VENV)/has-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest --resolution lowest-direct --editable .
	SFARL_PLAIN_PYTHON=$(VENV)/lowest/bin/python $(BIN)/python -m pytest -q tests/test_plain_install.py

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python .ci/imports.py
	$(BIN)/mypy -p sfarl_tf -p training -p export -p serving
	$(BIN)/mypy benchmarks examples .ci/public_types.py

# Trains every shipped model again, into runs/. It resumes. STEPS=10% gives a short trial.
STEPS ?= 100%
MODELS ?= $(basename $(notdir $(wildcard serving/models/*.onnx)))
models: $(MODELS:%=runs/%.onnx)
$(patsubst %,runs/%.onnx,denoise-colour-v2 denoise-grey-v2 diagnose upscale-2 upscale-3 upscale-4): runs/noise-estimator.onnx
runs/denoise-colour-v2-int8.onnx: runs/denoise-colour-v2.onnx
runs/derain-colour-int8.onnx: runs/derain-colour.onnx
runs/deblur-int8.onnx: runs/deblur.onnx
runs/defocus-varying.onnx: runs/defocus-estimator.onnx

runs/%.onnx: recipes/%.toml | $(VENV)/has-train checked-photos
	$(BIN)/sfarl train $< --steps $(STEPS) -o runs/$*.keras
	$(BIN)/sfarl export runs/$*.keras -o $@ --description "$$(sed -n '1s/^# //p' $<)"

checked-photos:
	shasum --algorithm 256 --quiet --check recipes/open-photos.sha256

api: $(VENV)/has-dev
	$(BIN)/python .ci/api.py > docs/api.md

web: examples/web/node_modules
	mkdir -p examples/web/models && cp serving/models/*.onnx examples/web/models
	$(PYTHON) -m http.server --bind 127.0.0.1 --directory examples/web 8000

examples/web/node_modules: examples/web/package.json
	cd examples/web && npm install --no-audit --no-fund
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
