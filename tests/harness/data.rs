//! Real data sets. They are not part of the repository: QHEAP_DATA names their folder.

use std::io::Write;
use std::path::PathBuf;
use std::process::Command;

use crate::{Db, output_of, repository, say_skipped};

#[derive(Clone, Copy, Debug)]
pub struct Dataset {
    file: &'static str,
    /// The table that [`Db::load`] creates, with the file's columns.
    table: &'static str,
    columns: &'static str,
    format: &'static str,
}

const CSV: &str = "FORMAT csv, HEADER";

impl Dataset {
    pub const WIRES: Self = Self {
        file: "caravel_wires.csv.gz",
        table: "raw_wires",
        columns: "net int4, layer text, x1 float8, y1 float8, x2 float8, y2 float8",
        format: CSV,
    };
    pub const COUNTY_BORDERS: Self = Self {
        file: "us_county_segments.csv.gz",
        table: "raw_borders",
        columns: "arc int4, fips_fwd int4, fips_rev int4, x1 float8, y1 float8, x2 float8, y2 float8",
        format: CSV,
    };
    pub const ZIP_CODES: Self = Self {
        file: "zipcodes.csv.gz",
        table: "raw_zip_codes",
        columns: "zip_code text, latitude float8, longitude float8, city text, state text, county text",
        format: CSV,
    };
    pub const FLIGHTS: Self = Self {
        file: "nycflights13_intervals.csv.gz",
        table: "raw_flights",
        columns: "tailnum text, carrier text, flight int4, origin text, dest text, distance int4, \
                  t_start timestamp, t_end timestamp",
        format: CSV,
    };
    pub const EXONS: Self = Self {
        file: "refseq.chr1.exons.bed.gz",
        table: "raw_exons",
        columns: "chrom text, first_base int4, past_end int4, name text, score int4, strand text",
        format: "FORMAT text",
    };

    /// The compressed file. If it is absent, says that the test is skipped.
    pub fn path(self) -> Option<PathBuf> {
        let folder = std::env::var_os("QHEAP_DATA").unwrap_or_else(|| "../shared/data".into());
        let path = repository().join(folder).join(self.file);
        if !path.exists() {
            say_skipped(&format!("{} is absent", path.display()));
            return None;
        }
        Some(path)
    }
}

impl Db {
    /// Creates the data set's table, with `id` numbering the rows in file order. False if the file is absent.
    #[must_use]
    pub fn load(&mut self, dataset: Dataset) -> bool {
        let Some(path) = dataset.path() else { return false };
        let Dataset { table, columns, format, .. } = dataset;
        self.run(&format!("CREATE TABLE {table} (id serial, {columns})"));
        let names: Vec<&str> = columns.split(',').filter_map(|column| column.split_whitespace().next()).collect();
        let copy = format!("COPY {table} ({}) FROM STDIN ({format})", names.join(", "));
        let mut writer = self.copy_in(&copy).expect("start COPY");
        writer.write_all(output_of(Command::new("gzip").arg("-dc").arg(path)).as_bytes()).expect("send the rows");
        writer.finish().expect("finish COPY");
        true
    }
}
