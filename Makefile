PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BAYES_GM_DATA ?= ../shared/data
FLATFILE := $(BAYES_GM_DATA)/records/flatfile.csv

.PHONY: demo test test-slow lint benchmark model coherence-model

demo: $(VENV)/installed
	$(BIN)/bayes-gm demo

test: $(VENV)/installed
	$(BIN)/pytest -n 2 --dist loadfile

test-slow: $(VENV)/installed
	$(BIN)/pytest -m slow -s

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/installed
	$(BIN)/python -m benchmarks

# Rebuilds data/fitted_parameters.csv if the waveforms are at hand, then the shipped model from that table.
model: $(VENV)/installed
	if [ -f $(FLATFILE) ]; then $(BIN)/bayes-gm fit $(FLATFILE) --link broadband -o data/fitted_parameters.csv; fi
	$(BIN)/bayes-gm calibrate data/fitted_parameters.csv --prior published --favours-strong -o models/recalibrated.nc

coherence-model: $(VENV)/installed
	$(BIN)/bayes-gm coherence $(BAYES_GM_DATA)/arrays/*/stations.csv -o models/coherence.nc

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
