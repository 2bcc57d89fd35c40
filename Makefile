# Each target installs what it needs into .venv, at the versions in constraints.txt.

PYTHON ?= python3
# The tests mostly wait, so more of them run at once than there are cores.
JOBS ?= 4
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo quick test test-install lint validators up down

demo: .venv/.runtime
	$(BIN)/pjoint demo $(ARGS)

# They start hundreds of processes, which would otherwise each compile the source.
test: .venv/.dev
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
		$(BIN)/pytest -n $(JOBS) --dist loadfile --no-loadscope-reorder $(ARGS)

# For use after each edit: see tests/tiers.py.
quick: .venv/.dev
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --quick $(ARGS)

# In an environment of its own: the lowest versions allowed, and a C compiler that fails.
test-install:
	PYTHON=$(PYTHON) .ci/install $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

validators: .venv/.validators

# The compose stack, which needs Docker and no Python.
up:
	cd deploy && docker compose up --build --detach
	@echo "The results are at http://127.0.0.1:8080, and Grafana is at http://127.0.0.1:3000"

down:
	cd deploy && docker compose down

# pip comes last in a new environment, so one that was left half made is made again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("pjoint needs Python 3.11 or later: make PYTHON=/path/to/python")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[dev]'
	@touch .venv/.runtime $@

.venv/.validators: .venv/.dev
	$(INSTALL) -e '.[validators]'
	@touch $@
