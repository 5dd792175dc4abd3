//! PostGIS columns. These tests skip where the server has no PostGIS.

mod differential;
mod functions;
mod planning;
mod shapes;

use qheap_tests::{Db, say_skipped};

fn with_postgis(mut db: Db) -> Option<Db> {
    if !db.has_extension("postgis") {
        say_skipped("this server has no PostGIS");
        return None;
    }
    db.run("CREATE EXTENSION qheap_gist_postgis CASCADE; SET jit = off");
    Some(db)
}
