PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: run test test-long test-gpu test-lanes lint test-slurm test-kills schema rule-graphs tables

run: $(INSTALLED)
	$(BIN)/retherm run --cores $(CORES) $(ARGS)

test: $(INSTALLED)
	$(BIN)/pytest -q -n 2 -m 'not long'

test-long: $(INSTALLED)
	$(BIN)/pytest -q -n 2 -m long

# On a real card, from the source tree. PYTHON needs NumPy, Numba, h5py, pandas, pytest and
# cuda-bindings, and nothing is installed.
test-gpu:
	RETHERM_REAL_CARD=1 PYTHONPATH=src $(PYTHON) -m pytest -q -s -o addopts=--import-mode=importlib \
		-W ignore::pytest.PytestUnknownMarkWarning tests/gpu/test_kernels.py tests/gpu/test_benchmark.py

# The kernels at the two lane widths that this CPU does not take.
# A width has one process, as two would compile the same kernels.
test-lanes: $(INSTALLED)
	$(BIN)/python -c 'from retherm.simd.target import LANES; print(*{2, 4, 8} - {LANES}, sep="\n")' \
		| xargs -P 2 -I {} env RETHERM_LANES={} $(BIN)/pytest -q -m 'not any_width'

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow

test-slurm: $(INSTALLED)
	bash tests/slurm/with_slurm.sh $(BIN)/pytest -q tests/slurm/through_slurm.py

test-kills: $(INSTALLED)
	$(BIN)/pytest -q -s tests/workflow/many_kills.py

schema: $(INSTALLED)
	$(BIN)/python docs/generate.py schemas

rule-graphs: $(INSTALLED)
	$(BIN)/python docs/generate.py rule-graphs

tables: $(INSTALLED)
	$(BIN)/python validation/tables.py

# The pins were tested on Python 3.11. Where they cannot be had, the newest versions are tried.
$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "retherm needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e '.[slurm,dev]' || $(BIN)/pip install -q -e '.[slurm,dev]'
	touch $@
