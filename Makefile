PYTHON ?= python3
DEMO := .venv-demo
DEV := .venv

.PHONY: demo test lint install

demo: $(DEMO)/.installed
	@$(DEMO)/bin/glucast demo

test: install
	$(DEV)/bin/pytest -n 2 --dist loadfile

lint: install
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports

install: $(DEV)/.installed

$(DEMO)/.installed: EXTRAS = demo
$(DEV)/.installed: EXTRAS = demo,train,dev
%/.installed: pyproject.toml constraints.txt
	@echo "Installing Glucast with $(EXTRAS) into $* ..."
	@$(PYTHON) -m venv $*
	@$*/bin/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[$(EXTRAS)]"
	@touch $@
