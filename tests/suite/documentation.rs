//! Every `sql` block of the README and the docs runs. A block that cannot run belongs in a `text` fence.

use std::fs;
use std::path::{Path, PathBuf};

use qheap_tests::{Cluster, Scratch, repository, say_skipped};

/// The page's SQL, with every other line left blank so that psql's line numbers are the page's.
fn sql_of(markdown: &str) -> String {
    let mut in_sql = false;
    let mut script = String::new();
    for line in markdown.lines() {
        match line.trim().strip_prefix("```") {
            Some(language) => {
                // A block's last statement may lack its semicolon.
                script.push_str(if in_sql { ";" } else { "" });
                in_sql = language.eq_ignore_ascii_case("sql");
            }
            None if in_sql => script.push_str(line),
            None => {}
        }
        script.push('\n');
    }
    script
}

fn creates_the_extension(script: &str) -> bool {
    let creates = |statement: &str| {
        let mut words = statement.split_whitespace().skip_while(|&word| word != "create").skip(1);
        words.next() == Some("extension") && words.any(|word| word == "qheap_gist")
    };
    script.to_lowercase().split(';').any(creates)
}

/// Runs the page's blocks in order, in one session in a new database. Returns what they print, or psql's complaint.
pub fn run_page(cluster: &Cluster, page: &Path) -> Result<String, String> {
    let script = sql_of(&fs::read_to_string(page).expect("read the page"));
    let db = if creates_the_extension(&script) { cluster.empty_database() } else { cluster.database() };
    let scratch = Scratch::create();
    let name = page.file_name().expect("a file");
    fs::write(scratch.path().join(name), script).expect("write the script");
    let output = cluster.psql(db.name()).current_dir(scratch.path()).arg("-f").arg(name).output().expect("run psql");
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

#[test]
fn every_sql_block_runs() {
    let docs = fs::read_dir(repository().join("docs")).expect("list docs/").map(|entry| entry.expect("a file").path());
    let mut pages: Vec<PathBuf> = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md")).collect();
    pages.sort();
    pages.push(repository().join("README.md"));

    // Pages may create roles and change the server's settings.
    let cluster = Cluster::private(&[]);
    if !cluster.empty_database().has_extension("postgis") {
        say_skipped("this server has no PostGIS");
        pages.retain(|page| !page.ends_with("postgis.md"));
    }
    let failures: Vec<String> = pages.iter().filter_map(|page| run_page(&cluster, page).err()).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn a_broken_block_is_reported_with_its_line() {
    let scratch = Scratch::create();
    let page = scratch.path().join("page.md");
    fs::write(&page, "```text\nnot SQL\n```\n```sql\nSELECT 1\n```\n\n  ```sql\n  SELECT nothing;\n  ```\n").unwrap();
    let complaint = run_page(Cluster::shared(), &page).unwrap_err();
    assert!(complaint.contains("page.md:9: ERROR:  column \"nothing\""), "{complaint}");
}
