PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmark clean

demo: .venv/demo.done
	$(BIN)/perbirth demo demo/extracts
	$(BIN)/perbirth build demo/extracts -o demo/artifacts

test: .venv/test.done .venv-old-pandas/done .venv-floor/done
	$(BIN)/pytest -n auto

lint: .venv/test.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/test.done
	$(BIN)/python benchmarks/run.py

clean:
	rm -rf .venv .venv-old-pandas .venv-floor demo

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo.done: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[report]"
	touch $@

.venv/test.done: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[test,lint]"
	touch $@

# pandas 1.5.3 has no wheels after Python 3.11, so without that version the tests that need it are
# skipped, except in CI.
define with_old_pandas
	@for python in $(PYTHON) python3.11; do \
	  if $$python -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11))' 2>/dev/null; then \
	    $$python -m venv $(@D) && \
	    $(@D)/bin/pip install --quiet pandas==1.5.3 "numpy<2" $(1) && \
	    touch $@; exit $$?; \
	  fi; \
	done; echo "No Python 3.11 found: the tests with pandas 1.5.3 will be skipped."
endef

# Simulation environments are often years behind, and must read our files.
.venv-old-pandas/done:
	$(call with_old_pandas,"tables==3.8.0")

# IHME's db_queries has been pinned to this pandas, and perbirth must run beside it.
.venv-floor/done: pyproject.toml
	$(call with_old_pandas,--editable .)
