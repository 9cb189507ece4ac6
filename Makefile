PYTHON ?= python3
PYTHON313 ?= python3.13
DEMO := .venv-demo
DEV := .venv
HOME_ASSISTANT := .venv-home-assistant

.PHONY: demo test test-embedded-broker test-bluez test-home-assistant test-packaging test-promise test-faults test-soak lint install

demo: $(DEMO)/.installed
	@$(DEMO)/bin/glucast demo

test: install
	$(DEV)/bin/pytest -n 2 --dist worksteal

# The tests as they run without Mosquitto. The ignored folders use no broker and are slow to import.
test-embedded-broker: install
	GLUCAST_BROKER=embedded $(DEV)/bin/pytest -n 2 --dist worksteal -m broker \
		--ignore tests/train --ignore tests/convert

test-bluez: install
	$(DEV)/bin/python -m tests.bluez.run

test-home-assistant: install $(HOME_ASSISTANT)/.installed
	$(DEV)/bin/pytest -n 3 --dist worksteal tests/home_assistant/scenarios.py

test-packaging: install
	$(DEV)/bin/python -m tests.packaging.run

test-promise: install
	$(DEV)/bin/python -m tests.edge.core.promise 10000

test-faults: install
	$(DEV)/bin/python -m tests.endurance.fault_run

test-soak: install
	$(DEV)/bin/python -m tests.endurance.soak

# For example: make bundle-default DATA=path/to/the/data/sets
NETWORK_default = gcn-cautious --refit
NETWORK_clinical = gcn3-context
NETWORK_glimmer = glimmer
QUANTIZE_glimmer = float16
bundle-%: install
	$(if $(DATA),,$(error Name the folder of data sets: make $@ DATA=FOLDER))
	$(DEV)/bin/glucast train $(NETWORK_$*) "$(DATA)" --out runs/$*
	$(DEV)/bin/glucast convert runs/$* --out edge/bundle/shipped/$*.glucast \
		--quantize $(or $(QUANTIZE_$*),int8)

lint: install
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports

install: $(DEV)/.installed

$(DEMO)/.installed: EXTRAS = demo
$(DEV)/.installed: EXTRAS = demo,train,sim,dev
%/.installed: pyproject.toml constraints.txt
	@echo "Installing Glucast with $(EXTRAS) into $* ..."
	@$(PYTHON) -m venv $*
	@$*/bin/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[$(EXTRAS)]"
	@touch $@

$(HOME_ASSISTANT)/.installed: tests/home_assistant/constraints.txt
	@echo "Installing Home Assistant into $(HOME_ASSISTANT) ..."
	@$(PYTHON313) -m venv $(HOME_ASSISTANT)
	@$(HOME_ASSISTANT)/bin/python -m pip install --quiet --disable-pip-version-check -c $< homeassistant paho-mqtt
	@touch $@
