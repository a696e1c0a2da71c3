PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-long lint docs pictures bench

demo: $(VENV)/.installed
	$(BIN)/bayeslife run aramid_ropes

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not long"

test-long: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m long

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Any warning, such as a broken link or a page that the index lacks, fails the build.
docs: $(VENV)/.installed-docs
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

pictures: $(VENV)/.installed-docs
	$(BIN)/python docs/site/pictures.py

bench: $(VENV)/.installed-bench
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/long_signal.py
	$(BIN)/python benchmarks/batches.py
	$(BIN)/python benchmarks/fatigue_limit.py
	$(BIN)/python benchmarks/questions.py
	$(BIN)/python benchmarks/sweep.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayeslife needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
