//! A throwaway server on a private Unix socket.

use std::fs::{self, OpenOptions, Permissions};
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::{Db, Installation, Scratch, output_of, wait_until};

/// `fsync = off` loses nothing when only the server crashes.
const SETTINGS: &str = "
listen_addresses = ''
shared_buffers = '128MB'
fsync = off
autovacuum = off
jit = off
max_parallel_workers_per_gather = 0
max_worker_processes = 16
timezone = 'UTC'
log_line_prefix = '%m [%p] %d '
";

/// The user and group ids to run servers with, if ours will not do: PostgreSQL refuses root.
static UNPRIVILEGED: LazyLock<Option<(u32, u32)>> = LazyLock::new(|| {
    let id = |args: &[&str]| output_of(Command::new("id").args(args)).parse::<u32>().expect("a numeric id");
    (id(&["-u"]) == 0).then(|| (id(&["-u", "nobody"]), id(&["-g", "nobody"])))
});

/// Stopped and removed when dropped. Its superuser is `postgres`.
pub struct Cluster {
    installation: Installation,
    scratch: Scratch,
}

impl Cluster {
    /// The server that ordinary tests share. Never stop it or change its settings.
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Cluster> =
            LazyLock::new(|| Cluster::private(&["shared_buffers = '512MB'", "max_wal_size = '4GB'"]));
        &SHARED
    }

    /// A running server of the test's own. Each setting is a line of postgresql.conf.
    pub fn private(settings: &[&str]) -> Self {
        // A copy takes a fraction of the time of initdb.
        static TEMPLATE: LazyLock<Cluster> = LazyLock::new(|| Cluster::initialised(Installation::under_test(), &[]));
        let cluster = Self::without_data(Installation::under_test());
        output_of(Command::new("cp").arg("-a").arg(TEMPLATE.data_dir()).arg(cluster.data_dir()));
        cluster.first_start(settings)
    }

    pub fn private_on(installation: Installation, settings: &[&str]) -> Self {
        Self::initialised(installation, &[]).first_start(settings)
    }

    fn initialised(installation: Installation, more_options: &[&str]) -> Self {
        let cluster = Self::without_data(installation);
        let options = ["-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"];
        output_of(cluster.server_command("initdb").args(options).args(more_options));
        cluster.configure(&[SETTINGS]);
        cluster
    }

    /// A running streaming replica, made from a base backup. It inherits this server's settings.
    pub fn standby(&self, settings: &[&str]) -> Self {
        let standby = Self::without_data(self.installation.clone());
        let options = ["-D", "data", "--write-recovery-conf", "--checkpoint=fast", "--no-sync", "-h"];
        output_of(standby.server_command("pg_basebackup").args(options).arg(self.socket_dir()));
        standby.first_start(settings)
    }

    /// Stops this server, and returns a running one of the version under test, which `pg_upgrade` has made of it.
    pub fn upgraded(self, settings: &[&str]) -> Self {
        let has_checksums = self.connect("postgres").value::<String>("SHOW data_checksums") == "on";
        self.stop();
        // Both servers must agree on checksums, which are on by default from version 18.
        let adds_checksums = Self::shared().connect("postgres").major_version() >= 18;
        let options: &[&str] = if adds_checksums && !has_checksums { &["--no-data-checksums"] } else { &[] };
        let new = Self::initialised(Installation::under_test(), options);
        let mut upgrade = new.server_command("pg_upgrade");
        upgrade.args(["--no-sync", "-D", "data", "-d"]).arg(self.data_dir()).arg("-b").arg(&self.installation.bindir);
        output_of(upgrade.env_remove("PGHOST"));
        new.first_start(settings)
    }

    fn without_data(installation: Installation) -> Self {
        let scratch = Scratch::create();
        // The socket trusts whoever reaches it.
        fs::set_permissions(scratch.path(), Permissions::from_mode(0o700)).expect("close the folder");
        if let Some((user, group)) = *UNPRIVILEGED {
            chown(scratch.path(), Some(user), Some(group)).expect("give the folder to the server's user");
        }
        Self { installation, scratch }
    }

    fn first_start(self, settings: &[&str]) -> Self {
        self.configure(&[&format!("unix_socket_directories = '{}'", self.socket_dir().display())]);
        self.configure(settings);
        self.start();
        self
    }

    /// Appends to postgresql.conf, for the next start or reload.
    pub fn configure(&self, settings: &[&str]) {
        let path = self.data_dir().join("postgresql.conf");
        let mut file = OpenOptions::new().append(true).open(path).expect("open postgresql.conf");
        writeln!(file, "{}", settings.join("\n")).expect("write postgresql.conf");
    }

    /// Returns when the server accepts connections.
    pub fn start(&self) {
        self.pg_ctl(&["start"]);
    }

    /// A clean shutdown.
    pub fn stop(&self) {
        self.pg_ctl(&["stop", "-m", "fast"]);
    }

    /// A shutdown without a checkpoint: the next start replays WAL.
    pub fn stop_immediately(&self) {
        self.pg_ctl(&["stop", "-m", "immediate"]);
    }

    pub fn restart(&self) {
        self.stop();
        self.start();
    }

    pub fn crash_and_recover(&self) {
        self.stop_immediately();
        self.start();
    }

    pub fn promote(&self) {
        self.pg_ctl(&["promote"]);
    }

    fn pg_ctl(&self, action: &[&str]) {
        output_of(self.server_command("pg_ctl").args(["-D", "data", "-l", "log", "-w", "-t", "180"]).args(action));
    }

    /// Waits until this standby has replayed all that `primary` has logged so far.
    pub fn catch_up_with(&self, primary: &Cluster) {
        // The commit flushes WAL that no transaction waited for, such as VACUUM's.
        let position: String =
            primary.connect("postgres").value("SELECT pg_logical_emit_message(true, 'qheap_tests', 'catch up')::text");
        let mut standby = self.connect("postgres");
        let replayed = format!("SELECT pg_last_wal_replay_lsn() >= '{position}'");
        wait_until("the standby catches up", || standby.value(&replayed));
    }

    /// A new database with the extension.
    pub fn database(&self) -> Db {
        let mut db = self.empty_database();
        db.run("CREATE EXTENSION qheap_gist");
        db
    }

    /// A new database without the extension.
    pub fn empty_database(&self) -> Db {
        static CREATED: AtomicU32 = AtomicU32::new(0);
        let name = format!("test_{}", CREATED.fetch_add(1, Ordering::Relaxed));
        self.connect("postgres").run(&format!("CREATE DATABASE {name} TEMPLATE template0"));
        self.connect(&name)
    }

    /// Waits out a crash recovery, if there is one.
    pub fn connect(&self, database: &str) -> Db {
        Db::connect(self.socket_dir(), database)
    }

    /// A client program, such as psql or pg_dump, set to reach this server and no other.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(self.installation.program(program));
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"PG")) {
            command.env_remove(name);
        }
        // A server that set-up unpacked from Debian's packages brings its own client library.
        let libpq = self.installation.bindir.with_file_name("libpq");
        if libpq.is_dir() {
            command.env("LD_LIBRARY_PATH", libpq);
        }
        command.env("PGHOST", self.socket_dir()).env("PGUSER", "postgres");
        command
    }

    /// psql in `database`, set to print bare rows and to stop at the first error.
    pub fn psql(&self, database: &str) -> Command {
        let mut command = self.command("psql");
        command.args(["-XqAt", "-v", "ON_ERROR_STOP=1", "-d", database]);
        command
    }

    /// A program run as the server's user, in the folder that holds `data`.
    pub fn server_command(&self, program: &str) -> Command {
        let mut command = self.command(program);
        command.current_dir(self.scratch.path()).env("HOME", self.scratch.path()).env("LC_ALL", "C");
        if let Some((user, group)) = *UNPRIVILEGED {
            command.uid(user).gid(group);
        }
        command
    }

    /// Also a place where the server may write files.
    pub fn socket_dir(&self) -> &Path {
        self.scratch.path()
    }

    pub fn data_dir(&self) -> PathBuf {
        self.scratch.path().join("data")
    }

    /// All that the server has logged.
    pub fn log(&self) -> String {
        read_log(self.socket_dir())
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", log_tail(self.socket_dir()));
        }
    }
}

fn read_log(socket_dir: &Path) -> String {
    String::from_utf8_lossy(&fs::read(socket_dir.join("log")).unwrap_or_default()).into_owned()
}

pub(crate) fn log_tail(socket_dir: &Path) -> String {
    let log = read_log(socket_dir);
    let lines: Vec<&str> = log.lines().collect();
    format!("The server's log ends:\n{}", lines[lines.len().saturating_sub(30)..].join("\n"))
}
