PYTHON ?= python3
BIN := .venv/bin
SETUP := PYTHON=$(PYTHON) sh packaging/setup.sh

.PHONY: run test lint format bench screenshots clean

run:
	@$(SETUP) run
	@$(BIN)/backstay $(ARGS)

test:
	@$(SETUP) test
	$(BIN)/pytest -q -n auto $(ARGS)

lint:
	@$(SETUP) lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format:
	@$(SETUP) lint
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

bench:
	@$(SETUP) test
	$(BIN)/python -m tests.benchmarks $(ARGS)

screenshots:
	@$(SETUP) test
	$(BIN)/python -m tests.screenshots $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info engine/format/*.so
