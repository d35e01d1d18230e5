PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: demo test lint benchmark notebooks

demo: $(VENV)/dev
	$(BIN)/semiswap derive volatility --order 1
	$(BIN)/semiswap generate markov --out demo
	$(BIN)/python -c "from demo import markov; print(markov.volatility_strike([0.25, 1, 5]))"
	$(BIN)/semiswap price markov --swap volatility --state stress --maturity 0.02 0.25 1 \
		--order 1 4 8 --simulate --plot demo/series.png

test: $(VENV)/dev
	$(BIN)/pytest -n 2

# mypy wants the package's folder to bear its name, whatever the clone is called.
lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	link=$$(mktemp -d) && ln -s "$(CURDIR)" "$$link/semiswap" && cd "$$link" \
		&& $(BIN)/mypy --config-file semiswap/pyproject.toml --cache-dir "$(CURDIR)/.mypy_cache" semiswap; \
		status=$$?; rm -r "$$link"; exit $$status
	$(BIN)/semiswap generate --check

benchmark: $(VENV)/benchmark
	for name in derivation exact emitted fitting; do $(BIN)/python benchmarks/$$name.py || exit 1; done

notebooks: $(VENV)/dev
	PATH="$(BIN):$$PATH" python docs/notebooks/rerun.py
	$(BIN)/python docs/series.py

$(VENV)/dev $(VENV)/benchmark: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$(@F)]"
	touch $@
