# Every target builds what it needs in $(VENV). Only Python 3.11+, pip and make are required.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NEWEST ?= .venv-newest

PYTEST = $(BIN)/python -m pytest -n 2 --dist loadscope --durations 10

.PHONY: demo test test-slow test-long test-newest lint format types bench

demo: $(VENV)/.installed
	$(BIN)/python examples/demo.py

# The tests of one file stay in one process, where they share compiled code.
test: $(VENV)/.installed-test
	$(PYTEST) -m 'not slow and not long' $(ARGS)

test-slow: $(VENV)/.installed-test
	$(PYTEST) -m 'slow and not long' $(ARGS)

# With XLA as users have it, and shared out test by test: most start a process of their own.
test-long: $(VENV)/.installed-test
	XLA_FLAGS= $(PYTEST) --dist load -m long $(ARGS)

# A quick subset on the newest JAX, which needs Python 3.12+. A fallback to XLA fails it.
test-newest: $(NEWEST)/bin/pip
	$(NEWEST)/bin/pip install --quiet --upgrade jax jaxlib llvmlite pytest --editable .
	$(NEWEST)/bin/python -m pytest -W 'error:the code generator' $(ARGS) \
		tests/compiler/test_cpu.py tests/compiler/test_batching.py tests/compiler/test_fallback.py \
		'tests/test_docs.py::test_page_runs[README.md]' \
		-k 'not narrower and not too_large and not fault_costs and not small_stacks'

$(NEWEST)/bin/pip:
	@for python in python3 python3.15 python3.14 python3.13 python3.12 \
		"$$(pyenv root 2>/dev/null || echo "$${PYENV_ROOT:-$$HOME/.pyenv}")"/versions/*/bin/python3; do \
		if "$$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then \
			exec "$$python" -m venv $(NEWEST); \
		fi; \
	done; \
	echo "The newest JAX needs Python 3.12 or later, and neither PATH nor pyenv has one." >&2; exit 1

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache

format: $(VENV)/.installed-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

types: $(VENV)/.installed-dev
	$(BIN)/mypy

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks.speed.all $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
