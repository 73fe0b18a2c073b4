PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test check-wheel docs bench

demo: $(VENV)/.bare
	$(BIN)/python docs/examples/ising_chain.py

test: $(VENV)/.installed check-wheel
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/annealtn compile
	$(BIN)/pytest --numprocesses 2 --dist worksteal

check-wheel: $(VENV)/.installed
	$(BIN)/python tests/check_wheel.py

docs: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable ".[docs]"
	$(BIN)/mkdocs build --strict --config-file .mkdocs.yml

bench: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python -m tests.benchmarks $(ONLY)

$(VENV)/.bare: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[test]"
	touch $@
