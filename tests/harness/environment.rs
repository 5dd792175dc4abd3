//! What the Makefile tells the tests.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use crate::output_of;

/// A private copy of a PostgreSQL installation, as `scripts/stage-server` makes it.
#[derive(Clone, Debug)]
pub struct Installation {
    pub bindir: PathBuf,
}

impl Installation {
    /// The copy that holds the build under test, with failure points.
    pub fn under_test() -> Self {
        let bindir = env::var_os("QHEAP_BINDIR").expect("QHEAP_BINDIR is not set: run the tests with `make check`");
        Self { bindir: bindir.into() }
    }

    /// An older major version with the same build, if `make check-upgrade` names one. Otherwise the one under test.
    pub fn to_upgrade_from() -> Self {
        env::var_os("QHEAP_OLDER_BINDIR").map_or_else(Self::under_test, |bindir| Self { bindir: bindir.into() })
    }

    /// A new copy without the extension. `root` then serves as a DESTDIR for PG_CONFIG.
    pub fn bare_copy_in(root: &Path) -> Self {
        Self { bindir: output_of(Command::new(repository().join("scripts/stage-server")).arg(root)).into() }
    }

    /// A folder that pg_config knows, such as `--pkglibdir`.
    pub fn folder(&self, option: &str) -> PathBuf {
        output_of(Command::new(self.program("pg_config")).arg(option)).into()
    }

    pub fn program(&self, name: &str) -> PathBuf {
        self.bindir.join(name)
    }
}

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the tests lie inside the checkout")
}

/// How long each soak test should keep going. `make soak` runs them side by side.
pub fn soak_duration() -> Duration {
    let minutes = env::var("QHEAP_SOAK_MINUTES").map_or(20.0, |text| text.parse().expect("a number of minutes"));
    Duration::from_secs_f64(minutes * 60.0)
}
