#!/bin/sh
# Installs the files beside this script into the server of PG_CONFIG, under DESTDIR if set.
set -eu
here=$(dirname "$0")
pg_config=${PG_CONFIG:-pg_config}

version=$("$pg_config" --version)
case $version in
"PostgreSQL @MAJOR@"*) ;;
*)
    echo "This build is for PostgreSQL @MAJOR@, and $pg_config is $version. Set PG_CONFIG." >&2
    exit 1
    ;;
esac

install -D -m 755 -t "${DESTDIR:-}$("$pg_config" --pkglibdir)" "$here/qheap_gist.so"
install -D -m 644 -t "${DESTDIR:-}$("$pg_config" --sharedir)/extension" \
    "$here"/qheap_gist*.control "$here"/qheap_gist*--*.sql
