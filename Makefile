PYTHON ?= python3
EXTRAS ?= all
BIN := .venv/bin
INSTALLED := .venv/.installed-$(EXTRAS)

.PHONY: install demo destriper docs test test-slow test-all lint

install: $(INSTALLED)

demo: $(INSTALLED)
	$(BIN)/python evaluate.py experiment=demo

# Train the weights of auto_destripe from random weights. ARGS are added to both stages.
TRAIN_DESTRIPER = $(BIN)/python train.py data=assorted_views trainer=ddp trainer.precision=32-true
destriper: $(INSTALLED)
	$(TRAIN_DESTRIPER) method=helpers/destriper_first_stage run_dir=runs/destriper/first $(ARGS)
	$(TRAIN_DESTRIPER) method=helpers/shipped_destriper run_dir=runs/destriper/second \
		start_from=runs/destriper/first/model.safetensors $(ARGS)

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
