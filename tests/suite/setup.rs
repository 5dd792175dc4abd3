//! `make setup` beside a server that is already there. The package tools are mocks, so nothing is installed.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use qheap_tests::{Scratch, repository, say_skipped};

const BINDIR: &str = "/usr/lib/postgresql/15/bin";

/// A machine with PostgreSQL 15.1 and no headers. Whatever is named in `$UPGRADING` takes the server to 15.2 with it.
const MOCKS: [(&str, &str); 5] = [
    ("sudo", r#"exec "$@""#),
    (
        "pg_config",
        r#"case $1 in --version) echo PostgreSQL 15.1 ;; --bindir) echo "$BINDIR" ;; *) echo "$MACHINE/include" ;; esac"#,
    ),
    (
        "dpkg-query",
        r#"case "$3 $4" in
           *Version*) echo 15.1 ;;
           *Package*) echo installed postgresql-15 ;;
           *" $MISSING") exit 1 ;;
           *) echo installed ;;
           esac"#,
    ),
    ("apt-cache", r#"echo "$2 | 15.2 | mock Packages""#),
    (
        "apt-get",
        r#"for wanted; do :; done
           case "$1 $2" in
           "install --simulate")
               echo "Inst $wanted (mock)"
               [ "$wanted" != "$UPGRADING" ] || echo "Inst postgresql-15 [15.1] (15.2 mock)" ;;
           install*)
               echo "$wanted" >>"$MACHINE/installed"
               mkdir "$MACHINE/include" && touch "$MACHINE/include/postgres.h" ;;
           download*)
               mkdir -p -m 755 files/DEBIAN "files$MACHINE/include" && touch "files$MACHINE/include/postgres.h"
               printf 'Package: mock\nVersion: 1\nArchitecture: all\n' >files/DEBIAN/control
               dpkg-deb --build files mock.deb ;;
           esac"#,
    ),
];

struct Outcome {
    succeeded: bool,
    printed: String,
    installed: String,
}

fn set_up(missing: &str, upgrading: &str) -> Option<Outcome> {
    if !Path::new(BINDIR).join("initdb").exists() {
        say_skipped("these mocks need Debian's PostgreSQL 15");
        return None;
    }
    let scratch = Scratch::create();
    let machine = scratch.path();
    for (name, script) in MOCKS {
        // A child writes it, since a file that another thread's child has inherited open for writing cannot be run.
        let mut write = Command::new("sh");
        write.args(["-c", r#"printf '#!/bin/sh\n%s\n' "$1" >"$0""#]).arg(machine.join(name)).arg(script);
        assert!(write.status().unwrap().success());
        fs::set_permissions(machine.join(name), Permissions::from_mode(0o755)).unwrap();
    }
    let output = Command::new(repository().join("scripts/setup"))
        .arg("default")
        .env("PATH", format!("{}:{}", machine.display(), std::env::var("PATH").unwrap()))
        .envs([("PG_CONFIG", "pg_config"), ("BINDIR", BINDIR), ("MISSING", missing), ("UPGRADING", upgrading)])
        .envs([("MACHINE", machine), ("CARGO_TARGET_DIR", machine)])
        .output()
        .unwrap();
    Some(Outcome {
        succeeded: output.status.success(),
        printed: String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned(),
        installed: fs::read_to_string(machine.join("installed")).unwrap_or_default(),
    })
}

const HEADERS: &str = "postgresql-server-dev-15";

#[test]
fn takes_the_headers_of_the_installed_version() {
    let Some(outcome) = set_up(HEADERS, HEADERS) else { return };
    assert!(outcome.succeeded, "{}", outcome.printed);
    assert_eq!(outcome.installed, format!("{HEADERS}=15.1\n"));
}

#[test]
fn unpacks_headers_that_would_upgrade_the_server() {
    let Some(outcome) = set_up(HEADERS, &format!("{HEADERS}=15.1")) else { return };
    assert!(outcome.succeeded && outcome.printed.contains("Unpacking into"), "{}", outcome.printed);
    assert_eq!(outcome.installed, "");
}

#[test]
fn stops_at_a_tool_that_would_upgrade_the_server() {
    let Some(outcome) = set_up("libclang-dev", "libclang-dev") else { return };
    assert!(!outcome.succeeded && outcome.printed.contains("upgrade or remove postgresql-15"), "{}", outcome.printed);
    assert_eq!(outcome.installed, "");
}
