PYTHON ?= python3
NEWEST_PYTHON ?= python3.14
VENV = .venv
BIN = $(CURDIR)/$(VENV)/bin
VERSIONS = build/versions
UV = $(VERSIONS)/uv/bin/uv
# The solver is compiled once, and bytecode is kept, so that no process of the tests repeats that.
COMPILE = "$(BIN)/python" -c "import nwp; nwp.replay(L=4, rho=0.5)"
PYTEST = PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" -q -n 2 --dist worksteal

.PHONY: demo docs test test-slow test-slurm test-versions lint benchmark

demo: $(VENV)/installed
	mkdir -p build/demo
	cd build/demo && "$(BIN)/nwp" campaign run ../../campaigns/quick.toml
	"$(BIN)/nwp" analyze build/demo/quick.zarr --report build/demo/report.html

docs: $(VENV)/installed-docs
	"$(BIN)/sphinx-build" --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

test: $(VENV)/installed
	$(COMPILE)
	$(PYTEST)

# -rP shows what the tests print, such as the table of controls.
test-slow: $(VENV)/installed-docs
	$(COMPILE)
	$(PYTEST) -m slow -rfEP --show-capture=stdout

# As root on Debian, it installs SLURM if that is missing.
test-slurm: $(VENV)/installed
	command -v slurmctld || { apt-get update && apt-get install -y --no-install-recommends slurm-wlm munge; }
	"$(BIN)/pytest" -q -s -m slurm tests/slurm

# The tests run twice: on $(PYTHON), which should be 3.11, with the lowest versions that
# pyproject.toml allows, and on $(NEWEST_PYTHON) with the newest. The tools of the tests have no
# lowest versions, so they are left out of lowest.txt. uv compiles no bytecode, so Python must.
test-versions: $(UV)
	$(UV) venv --quiet --clear --python "$(PYTHON)" $(VERSIONS)/lowest
	$(UV) venv --quiet --clear --python "$(NEWEST_PYTHON)" $(VERSIONS)/newest
	$(UV) pip compile --python $(VERSIONS)/lowest --resolution lowest-direct --no-deps \
		--no-header --no-annotate --extra s3 pyproject.toml > $(VERSIONS)/lowest.txt
	$(UV) pip install --python $(VERSIONS)/lowest --editable ".[test]" \
		--constraints $(VERSIONS)/lowest.txt
	$(UV) pip install --python $(VERSIONS)/newest --editable ".[test]"
	export OPENBLAS_NUM_THREADS=1; unset PYTHONDONTWRITEBYTECODE; status=0; \
	for versions in lowest newest; do \
		$(VERSIONS)/$$versions/bin/pytest -q || status=1; \
	done; exit $$status

lint: $(VENV)/installed
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

benchmark: $(VENV)/installed
	"$(BIN)/python" benchmarks/run.py

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	"$(BIN)/python" -m pip install --quiet --editable ".[dev]"
	touch $@

$(VENV)/installed-docs: $(VENV)/installed
	"$(BIN)/python" -m pip install --quiet --editable ".[docs]"
	touch $@

$(UV):
	$(PYTHON) -m venv $(VERSIONS)/uv
	$(VERSIONS)/uv/bin/python -m pip install --quiet uv
