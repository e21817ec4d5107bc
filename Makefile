# Each target sets up what it needs in .venv. Choose the Python with `make PYTHON=...`.
BIN := .venv/bin
USER_ENV := .venv/.installed
SITE_ENV := .venv/.installed-site
DEV_ENV := .venv/.installed-dev

# Several processes, each with a threaded BLAS, slow each other down many times over.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-slow lint lowest validate bench docs site

demo: $(USER_ENV)
	$(BIN)/fiscalvar demo

test: $(DEV_ENV)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

test-slow: $(DEV_ENV)
	$(BIN)/pytest -n auto --maxprocesses 4 -m slow

lint: $(DEV_ENV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The demo, in a scratch environment with the oldest versions that pyproject.toml allows.
lowest: | $(BIN)/pip
	sh scripts/check-lowest.sh $(BIN)/python

validate: $(DEV_ENV)
	$(BIN)/python -m validation $(if $(SCHEDULER),--scheduler $(SCHEDULER))

bench: $(DEV_ENV)
	$(BIN)/python -m benchmarks

docs: $(USER_ENV)
	$(BIN)/python -m scripts.write_references

# The manual with its tutorials run, as site/index.html.
site: $(SITE_ENV)
	$(BIN)/python -m scripts.write_references
	$(BIN)/python -m scripts.site

$(BIN)/pip:
	@python=$$(PYTHON="$(PYTHON)" sh scripts/find-python.sh) && { "$$python" -m venv .venv || \
	  { echo "On Debian or Ubuntu, install python3-venv, then run make again." >&2; exit 1; }; }

$(USER_ENV): pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv; this takes a minute or two." >&2
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@$(BIN)/python -m compileall -q fiscalvar
	@touch $@

$(SITE_ENV): pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv; this takes a minute or two." >&2
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[site]"
	@touch $@

$(DEV_ENV): pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv; this takes a minute or two." >&2
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable ".[dev]"
	@# On every core, and without the packages' own tests. A few ship files that do not compile.
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests/' fiscalvar .venv/lib || true
	@touch $@ $(USER_ENV) $(SITE_ENV)
