PYTHON ?= python3
BIN := .venv/bin
# mypy and import-linter need the package as it is installed, with the top-level folders inside.
STAGE ?= build/stage
.PHONY: install demo test test-lowest lint format

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed")'
	@echo "Installing into .venv, which takes a few minutes the first time."
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	@# pip would compile on one core. A few packages ship files that are not meant to compile.
	@$(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib || true
	@touch $@

demo: install
	@PATH="$(CURDIR)/$(BIN):$$PATH" smallarea demo

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-lowest:
	PYTHON=$(PYTHON) .ci/lowest --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@rm -rf $(STAGE)/smallarea && mkdir -p $(STAGE)
	@cp -Rp smallarea pyproject.toml $(STAGE) && cp -Rp app flows sql stan tasks $(STAGE)/smallarea
	cd $(STAGE) && $(CURDIR)/$(BIN)/mypy smallarea $(wildcard $(CURDIR)/benchmarks/*.py)
	cd $(STAGE) && PYTHONPATH=. $(CURDIR)/$(BIN)/lint-imports --no-cache

format: install
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
