# This workflow is untested. The project's own CI is .ci/run, which calls the same make target.
name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    name: PostgreSQL ${{ matrix.postgres }}
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        postgres: [15, 16, 17, 18]
    container:
      # Debian 12, which has PostgreSQL 15 and its PostGIS, with the oldest Rust that Cargo.toml allows.
      image: rust:1.95-bookworm
      # The crash tests kill servers, whose processes must be reaped. Parallel queries need shared memory.
      options: --init --shm-size 1g
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      # A test clones the checkout, and git refuses one that belongs to another user.
      - run: chown -R "$(id -u):$(id -g)" .
      # Debian 12 has only PostgreSQL 15. Set-up takes the others from conda-forge.
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: make test PG=${{ matrix.postgres }}
