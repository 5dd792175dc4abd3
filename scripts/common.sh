# shellcheck shell=bash
# Shared by the scripts in this folder. They take the server to work with from PG_CONFIG.

set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
PG_CONFIG=${PG_CONFIG:-pg_config}
PROFILE=${PROFILE:-release}

# The library serves several extensions. These are the control files and scripts of them all.
extension_files=("$root"/qheap_gist*.control "$root"/sql/qheap_gist*--*.sql)

fail() {
    echo "$*" >&2
    exit 1
}

major_of() {
    "$1" --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/'
}

extension_version() {
    sed -nE "s/^default_version *= *'(.*)'/\1/p" "$root/qheap_gist.control"
}

# Sets $scratch to a folder that any user can enter, and removes it when the script ends.
make_scratch() {
    scratch=$(mktemp -d "${TMPDIR:-/tmp}/qheap-XXXXXXXX")
    trap 'rm -rf "$scratch"' EXIT
    chmod 755 "$scratch"
}

# Each major version has its own cargo folder, so that switching does not rebuild pgrx.
target_for() {
    if [[ $1 == 15 ]]; then echo "$target"; else echo "$target/pg$1"; fi
}

# Whether a pg_config stands for a server with headers, and not for client libraries alone.
is_complete() {
    [[ -x $("$1" --bindir)/initdb && -f $("$1" --includedir-server)/postgres.h ]]
} 2>/dev/null

require_server() {
    command -v "$PG_CONFIG" >/dev/null || fail "$PG_CONFIG was not found: set PG_CONFIG, or run 'make setup'."
    local major
    major=$(major_of "$PG_CONFIG")
    ((major >= 15 && major <= 18)) || fail "qheap_gist needs PostgreSQL 15 to 18, and $PG_CONFIG is version $major."
}
