//! The install script, the control file, the metadata and the library agree with one another.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use qheap_tests::{Db, Installation, output_of, repository};

fn exported_symbols() -> BTreeSet<String> {
    let library = Installation::under_test().folder("--pkglibdir").join("qheap_gist.so");
    let listing = output_of(Command::new("nm").args(["--dynamic", "--defined-only"]).arg(library));
    listing.lines().filter_map(|line| line.split_whitespace().last()).map(str::to_owned).collect()
}

#[test]
fn the_script_declares_exactly_the_functions_that_the_library_exports() {
    let mut db = Db::fresh();
    let declared: BTreeSet<String> =
        db.column("SELECT prosrc FROM pg_proc WHERE probin LIKE '%qheap_gist'").into_iter().collect();
    let symbols = exported_symbols();
    // PostgreSQL can call a symbol from SQL only if it has this twin.
    let callable: BTreeSet<String> =
        symbols.iter().filter_map(|symbol| symbol.strip_prefix("pg_finfo_")).map(str::to_owned).collect();

    assert!(!declared.is_empty());
    assert_eq!(declared.difference(&symbols).collect::<Vec<_>>(), [""; 0], "declared but not exported");
    assert_eq!(callable.difference(&declared).collect::<Vec<_>>(), [""; 0], "exported but not declared");
}

#[test]
fn every_file_names_the_same_version() {
    let mut db = Db::fresh();
    let version = env!("CARGO_PKG_VERSION");
    assert_eq!(db.value::<String>("SELECT extversion FROM pg_extension WHERE extname = 'qheap_gist'"), version);

    let meta = fs::read_to_string(repository().join("META.json")).unwrap();
    let fields = "SELECT ARRAY[meta ->> 'version', meta #>> '{provides,qheap_gist,version}',
                               meta #>> '{provides,qheap_gist,file}']
                  FROM CAST($1::text AS jsonb) meta";
    let found: Vec<String> = db.query_one(fields, &[&meta]).unwrap().get(0);
    assert_eq!(found[..2], [version, version]);
    assert!(found[2].ends_with(&format!("--{version}.sql")) && repository().join(&found[2]).exists(), "{}", found[2]);
}

/// The other half of this, that a release lacks the setting, is in `shipping`.
#[test]
fn the_build_under_test_has_failure_points() {
    assert!(has_failure_points(&mut Db::fresh()));
}

pub fn has_failure_points(db: &mut Db) -> bool {
    db.run("LOAD 'qheap_gist'");
    db.value("SELECT current_setting('qheap_gist.fail_at', true) IS NOT NULL")
}
