PYTHON ?= python3
CORES ?= all
LONG ?= long
BIN := .venv/bin
INSTALLED := .venv/installed
TOO_OLD := "retherm needs Python 3.11 or later. Name another, as in make PYTHON=python3.12."
TOO_NEW := "From Python 3.14 on, a dependency of Snakemake needs a C compiler, and there is none. \
	Install one, or name Python 3.11 to 3.13, as in make PYTHON=python3.13."

.PHONY: run test test-long test-gpu test-lanes lint site test-slurm test-kills reference rule-graphs tables

run: $(INSTALLED)
	$(BIN)/retherm run --cores $(CORES) $(ARGS)

test: $(INSTALLED)
	$(BIN)/pytest -q -n 2 -m 'not long'

test-long: $(INSTALLED)
	$(BIN)/pytest -q -n 2 -m '$(LONG)'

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

lint: site
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow

# The pages keep their places in the repository, so that one link serves both it and the site.
site: $(INSTALLED)
	rm -rf build/pages && mkdir -p build/pages
	cp -R *.md LICENSE CITATION.cff docs validation build/pages
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

test-slurm: $(INSTALLED)
	bash tests/slurm/with_slurm.sh $(BIN)/pytest -q tests/slurm/through_slurm.py

test-kills: $(INSTALLED)
	$(BIN)/pytest -q -s tests/workflow/many_kills.py

reference: $(INSTALLED)
	$(BIN)/python docs/generate.py schemas
	$(BIN)/python docs/reference.py

rule-graphs: $(INSTALLED)
	$(BIN)/python docs/generate.py rule-graphs

tables: $(INSTALLED)
	$(BIN)/python validation/tables.py

# The pins were tested on Python 3.11. Where they cannot be had, the newest versions are tried.
$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and $(TOO_OLD))'
	@command -v cc > /dev/null || $(PYTHON) -c 'import sys; sys.exit(sys.version_info >= (3, 14) and $(TOO_NEW))'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e '.[slurm,dev]' || $(BIN)/pip install -q -e '.[slurm,dev]'
	touch $@
