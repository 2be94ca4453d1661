PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
CLUSTER := .venv/.cluster
EXAMPLE := data/generated/example

export DAGSTER_DISABLE_TELEMETRY := 1

.PHONY: install run test test-slow test-browser test-cluster test-packaging fuzz lint docs site bench

install: $(INSTALLED)

# uv installs in seconds what takes pip minutes. pip is the fallback where uv cannot be had.
$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv \
		&& $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt -e ".[dev]" \
		|| $(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@

$(CLUSTER): $(INSTALLED)
	$(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt -e ".[cluster]" \
		|| $(BIN)/pip install --quiet -c constraints.txt -e ".[cluster]"
	touch $@

run: $(INSTALLED)
	test -f $(EXAMPLE)/study.toml || $(BIN)/mlv example $(EXAMPLE)
	$(BIN)/mlv run $(EXAMPLE)

test: $(INSTALLED)
	$(BIN)/pytest -n 2 -m "not slow and not browser and not cluster and not packaging"

test-slow: $(INSTALLED)
	$(BIN)/pytest -n 2 -m slow

test-browser test-packaging: test-%: $(INSTALLED)
	$(BIN)/pytest -m $*

test-cluster: $(CLUSTER)
	$(BIN)/pytest -m cluster

fuzz: $(INSTALLED)
	MLV_FUZZ_FILES=$${MLV_FUZZ_FILES:-20000} $(BIN)/pytest -n 2 tests/reading/test_fuzz.py

# mypy reads the cluster's code too.
lint: $(CLUSTER)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python -m schemas.reference docs/reference
	$(BIN)/python -m mlv.rules.reference docs/reference
	$(BIN)/python -m pipelines.reference docs/reference

# Any warning fails the build: a broken link, a missing heading, a page that is not in _toc.yml.
site: $(INSTALLED)
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --nitpicky --doctree-dir site/.doctrees docs site
	rm -rf site/.doctrees
	@echo "The manual is in site/index.html"

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.check_year
