# Each target makes the environment it needs, under .venv-<extra>.
PYTHON ?= python3
# The path of the electricity prices, for `make bench`. Without it they are downloaded.
DATA ?=
# These reach River's protocol, numba's internals and each kind of frame, and compile little.
QUICK = tests/base/test_subclasses.py tests/native/test_cache.py tests/models/test_tables.py \
	tests/evaluation/test_backtest_tables.py tests/metrics tests/test_public_names.py

.PHONY: demo test bounds bounds-quick lint docs bench
.PRECIOUS: .venv-%/ready

demo: .venv-examples/ready
	.venv-examples/bin/python examples/demo.py

test: .venv-dev/ready
	.venv-dev/bin/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

# The tests on the oldest versions that setup.cfg allows: all of them, or a part for CI.
bounds: .venv-bounds/ready
	.venv-bounds/bin/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

bounds-quick: .venv-bounds/ready
	.venv-bounds/bin/python -m pytest -q $(QUICK)

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/lint-imports --no-cache --no-logo
	.venv-dev/bin/mypy

docs: .venv-dev/ready
	.venv-dev/bin/mkdocs build --strict

bench: .venv-bench/ready
	.venv-bench/bin/python benchmarks/speed.py $(DATA)

.venv-bounds/ready: setup.cfg pyproject.toml
	$(PYTHON) -m venv .venv-bounds
	sed -n '/^install_requires/,/^dev =/s/^ *\([a-z-]*\).*>=/\1==/p' setup.cfg > .venv-bounds/oldest.txt
	.venv-bounds/bin/python -m pip install --quiet --no-compile --constraint .venv-bounds/oldest.txt \
		--editable ".[test]"
	touch $@

.venv-%/ready: setup.cfg pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
