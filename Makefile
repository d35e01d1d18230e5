PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# Type checkers and editors want the package's folder to bear its name, whatever the clone is
# called. This folder holds such a link, and is on the environment's path.
LINKS := $(abspath $(VENV))/links
# Code that is emitted only to be linted.
AWKWARD := $(abspath $(VENV))/awkward
# Without its bytecode, each process that a test starts spends a second compiling the source.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-deep mutants lint benchmark notebooks

demo: $(VENV)/dev
	$(BIN)/semiswap derive volatility --order 1
	$(BIN)/semiswap generate markov --out demo
	$(BIN)/python -c "from demo import markov; print(markov.volatility_strike([0.25, 1, 5]))"
	$(BIN)/semiswap price markov --swap volatility --state stress --maturity 0.02 0.25 1 \
		--order 1 4 8 --simulate --plot demo/series.png

test: $(VENV)/dev
	$(BIN)/pytest -n 2 --dist worksteal

test-deep: $(VENV)/dev
	DEEP=1 $(BIN)/pytest -n 2 --dist worksteal -m ''

mutants: $(VENV)/dev
	$(BIN)/python tests/mutants.py

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd $(LINKS) && $(BIN)/mypy --config-file semiswap/pyproject.toml semiswap
	$(BIN)/semiswap generate --check
	rm -rf $(AWKWARD) && $(BIN)/python tests/awkward.py $(AWKWARD)
	cd $(AWKWARD) && $(BIN)/ruff check --no-cache --config "$(CURDIR)/pyproject.toml" prices *.py
	cd $(AWKWARD) && $(BIN)/mypy --config-file "$(CURDIR)/pyproject.toml" prices *.py

benchmark: $(VENV)/benchmark
	for name in derivation exact payoffs emitted true_series formulas fitting; do $(BIN)/python benchmarks/$$name.py || exit 1; done

notebooks: $(VENV)/dev
	PATH="$(BIN):$$PATH" python docs/notebooks/rerun.py
	$(BIN)/python docs/series.py

$(VENV)/dev $(VENV)/benchmark: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$(@F)]"
	mkdir -p $(LINKS) && ln -sfn "$(CURDIR)" $(LINKS)/semiswap
	echo $(LINKS) > "$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/semiswap_links.pth"
	touch $@
