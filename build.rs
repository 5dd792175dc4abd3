//! Prepares the two things that let a failed allocation become an SQL error. src/host/out_of_memory says how.

use std::env;
use std::process::Command;

/// The linker sends the library's calls of these to the functions in src/host/out_of_memory/detours.rs.
const DETOURED: [&str; 4] = ["CopyErrorData", "errstart", "errfinish", "__cxa_thread_atexit_impl"];

/// The only code that uses an unstable part of Rust. It is compiled here, so that nothing else is allowed to.
const UNSTABLE: &str = "src/host/out_of_memory/alloc_error_hook.rs";

fn main() {
    let [rustc, target, folder] = ["RUSTC", "TARGET", "OUT_DIR"].map(|name| env::var(name).expect("cargo sets it"));
    let status = Command::new(rustc)
        .env("RUSTC_BOOTSTRAP", "alloc_error_hook")
        .args([UNSTABLE, "--crate-name", "alloc_error_hook", "--crate-type", "rlib", "--edition", "2024"])
        .args(["--target", &target, "--out-dir", &folder])
        .status();
    assert!(status.expect("run rustc").success(), "{UNSTABLE} does not compile");
    println!("cargo::rustc-link-search=crate={folder}");
    println!("cargo::rerun-if-changed={UNSTABLE}");
    for function in DETOURED {
        println!("cargo::rustc-link-arg-cdylib=-Wl,--wrap={function}");
    }
}
