# Targets run in .venv, which they create. VENV=path uses another environment as it is.
VENV ?= .venv
PORT ?= 8000
CHAT_PORT ?= 3000
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := $(VENV)/bin
BASE := $(if $(filter .venv,$(VENV)),.venv/base.installed)
DEV := $(if $(filter .venv,$(VENV)),.venv/dev.installed)
PIN := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate

.PHONY: help demo example test test-all lint messages openapi openapi-check upgrade-check wheel-check bench soak soak-short requirements

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "make %-14s %s\n", $$1, $$2}'

demo: $(BASE) ## Run the shop against simulated gateways (PORT=8000)
	@exec $(BIN)/python manage.py demo --port $(PORT)

example: $(BASE) clients/typescript/node_modules ## Run the demo and a chat product that sells through it (needs Node)
	@cd clients/typescript && npm run --silent build
	@cd examples/chat && npm install --silent --no-audit --no-fund
	@PORT=$(CHAT_PORT) exec node examples/chat/with-demo.js $(BIN)/python manage.py demo --port $(PORT)

test: $(DEV) ## Run the quick tests of every part, on SQLite (ARGS go to pytest)
	@TEST_DATABASE_URL= $(BIN)/python -m pytest -q -m "not slow and not postgres" \
		--numprocesses auto --maxprocesses 8 --dist worksteal $(ARGS)

test-all: $(DEV) ## Run all the other tests: slow ones, PostgreSQL, upgrades and the wheel
	@$(BIN)/python -m tests.support.run $(ARGS)
	@$(MAKE) --no-print-directory upgrade-check wheel-check ARGS=

lint: $(DEV) ## Check style, types, import direction and migrations
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	ENV_FILE= $(BIN)/mypy
	$(BIN)/lint-imports
	ENV_FILE= $(BIN)/python manage.py makemigrations --check --dry-run

messages: $(BASE) ## Update the .po files from the code, and compile them
	$(BIN)/python -m tests.translations.catalogues

# Integer bounds in the schema follow the database, so it is always made on SQLite.
SCHEMA := ENV_FILE= DATABASE_URL= $(BIN)/python manage.py spectacular --validate --fail-on-warn

openapi: $(BASE) ## Rewrite docs/openapi.yaml and the clients' types from the code
	$(SCHEMA) --file docs/openapi.yaml
	$(BIN)/python clients/generate.py

openapi-check: $(BASE) ## Fail if those differ from the code, or the API breaks a release
	@mkdir -p build
	$(SCHEMA) --file build/openapi.yaml
	@diff -u docs/openapi.yaml build/openapi.yaml || { echo "Run: make openapi"; exit 1; }
	$(BIN)/python clients/generate.py --check
	$(BIN)/python -m tests.upgrade.openapi

upgrade-check: $(DEV) ## Upgrade each release's data, on SQLite and PostgreSQL (ARGS go to pytest)
	$(BIN)/python -m pytest -q tests/upgrade/check_*.py $(ARGS)

wheel-check: $(DEV) ## Install both distributions outside the checkout and buy a plan through each
	$(BIN)/python .ci/check_install.py

bench: $(DEV) ## Measure speed against the targets
	$(BIN)/python -m benchmarks $(ARGS)

soak: $(DEV) ## Run the crash trial
	$(BIN)/python -m soak $(ARGS)

soak-short: $(DEV) ## Run a short, seeded crash trial
	$(BIN)/python -m soak --short

requirements: ## Pin requirements/ from pyproject.toml (needs uv; ARGS=--upgrade for newer ones)
	$(PIN) $(ARGS) pyproject.toml --output-file requirements/base.txt
	$(PIN) $(ARGS) pyproject.toml --group dev --constraint requirements/base.txt --output-file requirements/dev.txt

clients/typescript/node_modules: clients/typescript/package-lock.json
	@command -v npm >/dev/null || { echo "This needs Node 20 or newer, with npm."; exit 1; }
	cd clients/typescript && npm ci --no-audit --no-fund --ignore-scripts
	@touch $@

.venv/bin/pip:
	@test -n "$(PYTHON)" || { echo "Tokentill needs Python 3.11 or newer."; exit 1; }
	$(PYTHON) -m venv .venv

.venv/%.installed: requirements/%.txt | .venv/bin/pip
	@echo "Installing $< into .venv ..."
	@.venv/bin/pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@
