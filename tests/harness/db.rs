//! A connection whose methods panic with the statement and the server's message.

use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};

use postgres::error::SqlState;
use postgres::types::FromSqlOwned;
use postgres::{Client, Config, Error, NoTls, SimpleQueryMessage};

use crate::cluster::log_tail;
use crate::{Cluster, wait_until};

/// Dereferences to the driver's [`Client`], for parameters, COPY and errors that a test handles itself.
pub struct Db {
    client: Client,
    socket_dir: PathBuf,
    name: String,
}

impl Db {
    /// A new database on the shared server, with the extension. Roles are shared: give them names of your own.
    pub fn fresh() -> Self {
        Cluster::shared().database()
    }

    pub(crate) fn connect(socket_dir: &Path, name: &str) -> Self {
        let mut client = None;
        wait_until("the server accepts connections", || {
            match Config::new().host_path(socket_dir).user("postgres").dbname(name).connect(NoTls) {
                Ok(connected) => client = Some(connected),
                Err(error) if is_recovering(&error) && socket_dir.join("data/postmaster.pid").exists() => {}
                Err(error) => panic!("cannot connect to {name}: {}\n{}", describe(&error), log_tail(socket_dir)),
            }
            client.is_some()
        });
        Self { client: client.expect("connected"), socket_dir: socket_dir.into(), name: name.into() }
    }

    /// A second session in the same database.
    pub fn another(&self) -> Self {
        Self::connect(&self.socket_dir, &self.name)
    }

    /// Replaces the session, as after a restart.
    pub fn reconnect(&mut self) {
        *self = self.another();
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Several statements run as one transaction, so VACUUM needs a call of its own.
    #[track_caller]
    pub fn run(&mut self, sql: &str) {
        let result = self.client.batch_execute(sql);
        self.expect_success(sql, result);
    }

    /// The only value of the only row.
    #[track_caller]
    pub fn value<T: FromSqlOwned>(&mut self, sql: &str) -> T {
        let result = self.client.query_one(sql, &[]).and_then(|row| row.try_get(0));
        self.expect_success(sql, result)
    }

    /// The first value of each row.
    #[track_caller]
    pub fn column<T: FromSqlOwned>(&mut self, sql: &str) -> Vec<T> {
        let result = self.client.query(sql, &[]).and_then(|rows| rows.iter().map(|row| row.try_get(0)).collect());
        self.expect_success(sql, result)
    }

    /// Each row as text, such as `1|NULL|(0,0)`, in the order returned.
    #[track_caller]
    pub fn rows(&mut self, sql: &str) -> Vec<String> {
        let result = self.try_rows(sql);
        self.expect_success(sql, result)
    }

    pub fn try_rows(&mut self, sql: &str) -> Result<Vec<String>, Error> {
        let as_text = |message: &SimpleQueryMessage| match message {
            SimpleQueryMessage::Row(row) => {
                Some((0..row.len()).map(|i| row.get(i).unwrap_or("NULL")).collect::<Vec<_>>().join("|"))
            }
            _ => None,
        };
        Ok(self.client.simple_query(sql)?.iter().filter_map(as_text).collect())
    }

    #[track_caller]
    pub fn sorted_rows(&mut self, sql: &str) -> Vec<String> {
        let mut rows = self.rows(sql);
        rows.sort_unstable();
        rows
    }

    #[track_caller]
    pub fn plan(&mut self, sql: &str) -> String {
        self.rows(&format!("EXPLAIN (COSTS OFF) {sql}")).join("\n")
    }

    /// Asserts that the statement fails with this SQLSTATE. Returns the message, detail and hint.
    #[track_caller]
    pub fn expect_error(&mut self, sql: &str, state: SqlState) -> String {
        let Err(error) = self.client.batch_execute(sql) else { panic!("expected error {} from {sql}", state.code()) };
        let message = describe(&error);
        assert_eq!(error.code(), Some(&state), "{sql}\n{message}");
        message
    }

    /// PostgreSQL's major version, such as 15.
    pub fn major_version(&mut self) -> i32 {
        self.value("SELECT current_setting('server_version_num')::int4 / 10000")
    }

    pub fn has_extension(&mut self, name: &str) -> bool {
        self.value(&format!("SELECT EXISTS (SELECT FROM pg_available_extensions WHERE name = '{name}')"))
    }

    #[track_caller]
    fn expect_success<T>(&self, sql: &str, result: Result<T, Error>) -> T {
        match result {
            Ok(value) => value,
            Err(error) if error.code().is_some() => panic!("{}\nin: {sql}", describe(&error)),
            Err(error) => panic!("{}\nin: {sql}\n{}", describe(&error), log_tail(&self.socket_dir)),
        }
    }
}

/// The server's own words, which the driver's `Display` leaves out.
pub fn describe(error: &Error) -> String {
    match error.as_db_error() {
        Some(from_server) => format!("{from_server} [{}]", from_server.code().code()),
        None => format!("{error:?}"),
    }
}

fn is_recovering(error: &Error) -> bool {
    // On a standby, a recovery conflict can end a session that is still starting.
    let passing = [SqlState::CANNOT_CONNECT_NOW, SqlState::CRASH_SHUTDOWN, SqlState::T_R_SERIALIZATION_FAILURE];
    error.code().is_none_or(|code| passing.contains(code))
}

impl Deref for Db {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl DerefMut for Db {
    fn deref_mut(&mut self) -> &mut Client {
        &mut self.client
    }
}
