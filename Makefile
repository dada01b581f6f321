# Each target sets up what it needs in .venv. None needs root.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run test lint docs bench

run: .venv/.product .venv/.mosquitto
	$(BIN)/ndsm run $(ARGS)

# Tests start thousands of processes, which would each compile the source where Python may not keep bytecode.
test: .venv/.dev
	@$(BIN)/python -m compileall -q core/ndsm */ndsm_*
	$(BIN)/pytest --numprocesses auto --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/mkdocs build $(ARGS)

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "ndsm needs Python 3.11 or later. Name one: make run PYTHON=python3.12" >&2; exit 2; }
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 2; }

.venv/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

# Tried once. If it fails, it says why, and the run uses NATS.
.venv/.mosquitto: | .venv/.product
	@$(BIN)/python -m ndsm_broker.fetch || true
	@touch $@

.venv/.dev .venv/.docs .venv/.bench: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	@touch $@ .venv/.product
