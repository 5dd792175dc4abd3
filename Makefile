# PG picks a server by major version; PG_CONFIG picks one by path. docs/contributing.md describes the targets.

ifdef PG
override PG_CONFIG = $$(scripts/find-pg-config $(PG))
else
PG_CONFIG ?= pg_config
endif

# The shell looks the server up, not make, because `setup` may only just have installed it.
WITH_SERVER = PG_CONFIG="$(PG_CONFIG)" && export PG_CONFIG &&
STAGED = $(WITH_SERVER) scripts/with-staged
SUITE = cargo test --profile suite --package qheap_tests --test suite
TESTED_MAJORS = 15 18
COMPILED_MAJORS = 16 17
FROM = 15

# What `make quick` runs: tests that compare answers with brute force or a table scan, on a few thousand rows.
QUICK_UNIT = model::points model::boxes model::keys_with_ranges pairs::answers::scalars damage::detected \
	predicates:: kernels_agree
QUICK_CHECK = symbols:: operators::classes operators::functions operators::combinations::mixed \
	queries::changes::segments queries::pair_calls joins::shapes::columns safety::installing trust::format \
	trust::exclusion::a_deferred

.PHONY: build setup install uninstall package demo test lint lint-extension unit check check-shipping soak fuzz bench tiles
.PHONY: ablation quick check-applications check-upgrade
.NOTPARALLEL:
MAKEFLAGS += --no-print-directory

build: setup
	@$(WITH_SERVER) scripts/release-library

setup:
	@$(if $(PG),,PG_CONFIG="$(PG_CONFIG)") scripts/setup $(or $(PG),default)

install:
	@$(WITH_SERVER) library=$$(scripts/release-library) && DESTDIR="$(DESTDIR)" scripts/install-files "$$library"

uninstall:
	@$(WITH_SERVER) DESTDIR="$(DESTDIR)" scripts/uninstall-files

package: setup
	@$(WITH_SERVER) scripts/package

demo: setup
	@$(STAGED) python3 -m bench.demo $(ARGS)

test:
	@scripts/test-all $(or $(PG),$(TESTED_MAJORS) --compile $(COMPILED_MAJORS))

# The edit loop. The cheapest steps come first, and the first failure stops it.
quick: setup
	cargo fmt --all --check
	@scripts/setup lint
	@$(WITH_SERVER) PROFILE=quick scripts/cargo-pg clippy --features failpoints -- -D warnings
	@$(MAKE) unit FILTER="$(QUICK_UNIT)"
	@$(MAKE) check PROFILE=quick FILTER="$(QUICK_CHECK)"

lint: lint-extension
	@$(WITH_SERVER) RUSTDOCFLAGS="-D warnings" scripts/cargo-pg doc --no-deps --document-private-items
	@scripts/lint

lint-extension: setup
	@scripts/setup lint
	@$(WITH_SERVER) scripts/cargo-pg clippy -- -D warnings && scripts/cargo-pg clippy --features failpoints -- -D warnings

unit:
	cargo test --workspace --exclude qheap_gist --exclude qheap_tests -- $(FILTER) $(ARGS)

check: setup
	@$(STAGED) --failpoints $(SUITE) -- $(FILTER) $(ARGS)

# One staged server lends its folder to the test on the other.
check-upgrade: setup
	@scripts/setup $(FROM)
	@PG_CONFIG="$$(scripts/find-pg-config $(FROM))" scripts/with-staged --failpoints \
		sh -c 'QHEAP_OLDER_BINDIR=$$QHEAP_BINDIR PG_CONFIG="$(PG_CONFIG)" $(MAKE) check FILTER=major_upgrade'

# It asks for failure points only to share the build of `check`.
check-applications: setup
	@scripts/setup applications
	@$(STAGED) --failpoints scripts/check-applications $(FILTER)

check-shipping: setup
	@$(WITH_SERVER) $(SUITE) -- --ignored shipping:: $(ARGS)

# The long tests run side by side, so that the whole takes QHEAP_SOAK_MINUTES.
soak: setup
	@$(STAGED) --failpoints $(SUITE) -- --ignored --nocapture --test-threads 16 $(or $(FILTER),soak)

fuzz:
	cargo test --package qheap_tree --test tree -- --ignored --nocapture fuzz::for_minutes

bench: setup
	@$(STAGED) python3 -m bench $(ARGS)

ablation: setup
	@$(STAGED) --ablation python3 -m bench ablation $(ARGS)

tiles: setup
	@$(STAGED) python3 -m bench.tiles docs/images/tiles.svg
