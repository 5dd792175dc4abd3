# PG picks a server by major version; PG_CONFIG picks one by path. docs/contributing.md describes the targets.

ifdef PG
PG_CONFIG = $$(scripts/find-pg-config $(PG))
else
PG_CONFIG ?= pg_config
endif

WITH_SERVER = PG_CONFIG="$(PG_CONFIG)" && export PG_CONFIG &&
SUITE = cargo test --profile suite --package qheap_tests --test suite

.PHONY: check setup soak

setup:
	@$(if $(PG),,PG_CONFIG="$(PG_CONFIG)") scripts/setup $(or $(PG),default)

check: setup
	@$(WITH_SERVER) scripts/with-staged --failpoints $(SUITE) -- $(FILTER) $(ARGS)

# The long tests run side by side, so that the whole takes QHEAP_SOAK_MINUTES.
soak: setup
	@$(WITH_SERVER) scripts/with-staged --failpoints $(SUITE) -- --ignored --nocapture --test-threads 16 $(or $(FILTER),soak)
