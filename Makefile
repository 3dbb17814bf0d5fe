PYTHON ?= python3
BIN := .venv/bin
PROJECTS := pyproject.toml $(wildcard plugins/*/pyproject.toml)
PLUGINS := -e plugins/qdep-competitors -e plugins/qdep-grids

# Packages are installed without bytecode, so let Python keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test browser lint docs pictures bench power trust
.PRECIOUS: .venv/.with-%

demo: .venv/.plain
	$(BIN)/python docs/demo.py demo-output

test: .venv/.with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

browser: .venv/.with-browser
	QDEP_NEEDS_BROWSER=1 $(BIN)/python -m pytest -q tests/report/test_browser.py

pictures: .venv/.with-browser
	MPLBACKEND=Agg $(BIN)/python docs/illustrate.py

lint: .venv/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.with-docs
	$(BIN)/python -m sphinx -q -W --keep-going docs docs/_build

bench: .venv/.with-bench
	$(BIN)/python -m benchmarks.speed $(ONLY)

power: .venv/.with-bench
	$(BIN)/python -m benchmarks.power $(ONLY)

trust: .venv/.with-bench
	$(BIN)/python -m benchmarks.validity $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.plain: $(PROJECTS) | $(BIN)/python
	$(BIN)/python -m pip install -q -e . $(PLUGINS)
	touch $@

.venv/.with-%: $(PROJECTS) | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[$*]" $(PLUGINS)
	touch $@ .venv/.plain
