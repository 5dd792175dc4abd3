//! Temporary folders that go away, with any server inside them, however the tests end.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

/// Statics are never dropped and a killed process drops nothing, so a separate process cleans up.
/// Its input closes when the owner is dropped or dies. SIGQUIT is PostgreSQL's immediate shutdown.
const JANITOR: &str = r#"
read -r _
if pid=$(head -n 1 "$1/data/postmaster.pid") && kill -QUIT "$pid"; then
    for _ in $(seq 500); do [ -e "$1/data/postmaster.pid" ] || break; sleep 0.02; done
fi
rm -rf "$1"
"#;

/// A folder that the server's user can enter.
pub struct Scratch {
    path: PathBuf,
    janitor: Child,
}

impl Scratch {
    pub fn create() -> Self {
        let path = std::env::temp_dir().join(format!("qheap-{:012x}", fastrand::u64(..1 << 48)));
        fs::create_dir(&path).expect("create a temporary folder");
        fs::set_permissions(&path, Permissions::from_mode(0o755)).expect("open the folder to the server");
        let janitor = Command::new("sh")
            .args(["-c", JANITOR, "janitor"])
            .arg(&path)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0) // out of reach of Ctrl-C
            .spawn()
            .expect("start the janitor");
        Self { path, janitor }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // Waiting closes the janitor's input first.
        let _ = self.janitor.wait();
    }
}
