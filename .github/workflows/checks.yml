# The checks of .ci/run on each system. The steps avoid make, which Windows lacks.
name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, qt: PyQt6 }
          - { os: ubuntu-latest, qt: PySide6 }
          - { os: macos-latest, qt: PyQt6 }
          - { os: windows-latest, qt: PyQt6 }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    env:
      PYTHONUTF8: "1"  # for the tests that read text without naming its encoding
    steps:
      - run: git config --global core.autocrlf false  # the shell scripts need their line ends
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # the package check clones this clone
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: scripts/install-system-packages imagej
      - name: Install software OpenGL
        if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v4
      - name: Install OpenMP, for LightGBM
        if: runner.os == 'macOS'
        run: brew install libomp
      - run: python -m pip install --constraint constraints.txt --editable ".[dev,docs]" ${{ matrix.qt }}
      - name: Lint
        run: |
          ruff check .
          ruff format --check .
          mypy --platform linux
          lint-imports
      - name: Package
        run: python scripts/check_package.py
      - name: Test
        run: scripts/with-display pytest --numprocesses auto --maxprocesses 4 --dist loadfile
      - name: Manual
        run: python -m mkdocs build
