PYTHON ?= python3
EXTRAS ?= all
BIN := .venv/bin
INSTALLED := .venv/.installed-$(EXTRAS)

.PHONY: install demo docs test test-slow test-all lint

install: $(INSTALLED)

demo: $(INSTALLED)
	$(BIN)/python evaluate.py experiment=demo

docs: $(INSTALLED)
	$(BIN)/python -m mkdocs build --strict

test: $(INSTALLED)
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

test-slow: $(INSTALLED)
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m slow

test-all: $(INSTALLED)
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m ""

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install $(PIP_FLAGS) --constraint constraints.txt --editable ".[$(EXTRAS)]"
	touch $@
