PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# Type checkers and editors want the package's folder to bear its name, whatever the clone is
# called. This folder holds such a link, and is on the environment's path.
LINKS := $(abspath $(VENV))/links

.PHONY: demo test lint benchmark notebooks

demo: $(VENV)/dev
	$(BIN)/semiswap derive volatility --order 1
	$(BIN)/semiswap generate markov --out demo
	$(BIN)/python -c "from demo import markov; print(markov.volatility_strike([0.25, 1, 5]))"
	$(BIN)/semiswap price markov --swap volatility --state stress --maturity 0.02 0.25 1 \
		--order 1 4 8 --simulate --plot demo/series.png

test: $(VENV)/dev
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd $(LINKS) && $(BIN)/mypy --config-file semiswap/pyproject.toml semiswap
	$(BIN)/semiswap generate --check

benchmark: $(VENV)/benchmark
	for name in derivation exact emitted true_series formulas fitting; do $(BIN)/python benchmarks/$$name.py || exit 1; done

notebooks: $(VENV)/dev
	PATH="$(BIN):$$PATH" python docs/notebooks/rerun.py
	$(BIN)/python docs/series.py

$(VENV)/dev $(VENV)/benchmark: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$(@F)]"
	mkdir -p $(LINKS) && ln -sfn "$(CURDIR)" $(LINKS)/semiswap
	echo $(LINKS) > "$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/semiswap_links.pth"
	touch $@
