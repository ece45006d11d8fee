# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --python $(BIN)/python --constraint constraints.txt
WINDOW := scripts/with-display
# uv leaves bytecode to the first import. Unless that may keep it, every start takes far longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint check package bench docs generated constraints system-packages

demo: .venv/installed
	@if [ -n "$$DISPLAY$$WAYLAND_DISPLAY" ]; then scripts/install-system-packages || true; fi
	$(BIN)/graticule demo

# The test processes fill the cores, so idle BLAS threads would only spin against each other.
test: .venv/installed-dev system-packages
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(WINDOW) $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs the demo from a wheel, from the last commit's git URL, and on the lowest declared versions.
package: .venv/installed-dev
	$(BIN)/python scripts/check_package.py

check: lint test package docs

bench: .venv/installed
	$(INSTALL) --editable ".[bench]"
	$(BIN)/python -m benchmarks.peers

# Builds the manual, with its reference and pictures, in build/manual.
docs: .venv/installed-dev
	$(BIN)/python -m mkdocs build --strict

# Rewrites what follows from the code: napari.yaml, ops.pyi and the snapshot of the interface.
generated: .venv/installed-dev
	$(BIN)/python -m napari_graticule.viewer.manifest
	$(BIN)/python -m scripts.stub
	$(BIN)/python -m scripts.interface

constraints: .venv/installed-dev
	{ echo "# The versions that CI tests with. 'make constraints' rewrites this from .venv."; \
	  $(BIN)/python -m pip freeze --exclude-editable; } > constraints.txt

system-packages:
	@scripts/install-system-packages || [ -z "$$CI" ]

# uv installs in seconds what takes pip minutes. It reads UV_INDEX_URL, and not pip's settings.
$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt uv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable ".[all]"
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable ".[all,dev,docs]"
	touch $@ .venv/installed
