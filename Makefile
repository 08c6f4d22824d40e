# Needs only Python 3.11+ and make. Paths stay relative, so the checkout's own may hold spaces.
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
VENV ?= .venv
PY = $(VENV)/bin/python
PIP = $(PY) -m pip --disable-pip-version-check install --quiet --quiet --no-deps

export PYTHONPATH := $(CURDIR)
# Packages are compiled on first use. Without that cache, every process takes seconds longer to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help install demo serve test test-all lint bench chaos fuzz requirements

help:
	@echo "make install       install the command .venv/bin/waterline"
	@echo "make demo          run everything on sample customers (ARGS='--port 8080')"
	@echo "make serve         run everything on your own data"
	@echo "make test          run all but the long tests, or those you name (ARGS='tests/pricing -x')"
	@echo "make test-all      also run the long tests of the whole system (only those: ARGS='-m system')"
	@echo "make lint          check style, types, imports and migrations"
	@echo "make bench         measure speed beside the peers"
	@echo "make chaos         kill processes during billing, then audit"
	@echo "make fuzz          feed each parser broken input for ten minutes (ARGS='--seconds 20')"
	@echo "make requirements  pin requirements/ again after changing pyproject.toml"

install: $(VENV)/run.installed

demo serve: $(VENV)/run.installed
	@exec $(PY) -m waterline $@ $(ARGS)

PYTEST = $(PY) -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile --no-loadscope-reorder
test: $(VENV)/dev.installed
	$(PYTEST) $(ARGS)

test-all: $(VENV)/dev.installed
	$(PYTEST) tests $(ARGS)

lint: $(VENV)/dev.installed
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m djlint --check templates
	$(PY) -m mypy
	$(PY) $(VENV)/bin/lint-imports
	$(PY) -m pytest -q tests/test_migrations.py

bench: $(VENV)/dev.installed
	@exec $(PY) -m benchmarks $(ARGS)

chaos: $(VENV)/dev.installed
	@exec $(PY) -m tests.chaos $(ARGS)

fuzz: $(VENV)/dev.installed
	@exec $(PY) -m tests.fuzz $(ARGS)

EXPORT = $(PY) -m uv export --quiet --no-header --no-annotate --no-emit-project --all-extras --group build
requirements: $(VENV)/dev.installed
	$(EXPORT) --no-dev --output-file requirements/run.txt
	$(EXPORT) --output-file requirements/dev.txt

$(VENV)/created:
	@test -n "$(PYTHON)" || { echo "Waterline needs Python 3.11 or newer: make PYTHON=/path/to/python"; exit 1; }
	@echo "Creating $(VENV)"
	@"$(PYTHON)" -m venv $(VENV)
	@touch $@

$(VENV)/run.installed $(VENV)/dev.installed: $(VENV)/%.installed: requirements/%.txt pyproject.toml $(VENV)/created
	@echo "Installing the packages in $< (about a minute, the first time)"
	@$(PIP) --no-compile --require-hashes --requirement $<
	@$(PIP) --no-build-isolation --editable .
	@touch $@
