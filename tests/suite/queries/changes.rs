//! Scans return what a table scan does while the table keeps changing. Small grids make touching and ties common.

use qheap_tests::Scan::{self, Bitmap, Index, IndexOnly};

use super::churn::Churn;
use super::tables::seeded;

/// Each `#` in a condition becomes a random integer below 60.
fn stays_right(columns: &str, keys: &str, scans: &[Scan], conditions: &[&str]) {
    let (mut db, mut random) = (seeded(), fastrand::Rng::with_seed(7));
    let mut found = vec![0; conditions.len()];
    Churn::start(&mut db, columns, &format!("({keys})"), 4000).run(&mut db, |db| {
        for (condition, found) in conditions.iter().zip(&mut found) {
            let mut fill = |c: char| if c == '#' { random.u32(..60).to_string() } else { c.to_string() };
            let condition: String = condition.chars().map(&mut fill).collect();
            let output = if scans.contains(&IndexOnly) { keys } else { "id" };
            *found += db.assert_scans_match(scans, "ix", &format!("SELECT {output} FROM t WHERE {condition}"));
        }
    });
    assert!(!found.contains(&0), "some condition never held: {found:?}");
}

#[test]
fn segments() {
    stays_right(
        "CASE pick(20) WHEN 0 THEN NULL WHEN 1 THEN hseg('-infinity', pick(60), pick(60))
             WHEN 2 THEN vline(pick(60), pick(60), pick(60))
             WHEN 3 THEN lseg(point(pick(60), pick(60)), point(pick(60), pick(60)))
             ELSE hseg(floor(u * 60), floor(u * 60) + pick(9), pick(60)) END AS seg",
        "seg",
        &[Index, Bitmap, IndexOnly],
        &[
            "seg && vline(#, #, #)",
            "vline(#) && seg",
            "seg && lseg '(#,#),(#,#)'",
            "box '(#,#),(#,#)' && seg",
            "seg <@ box '(#,#),(#,#)'",
        ],
    );
}

#[test]
fn boxes() {
    stays_right(
        "CASE pick(30) WHEN 0 THEN NULL WHEN 1 THEN box(point(pick(60), pick(60)), point('infinity', pick(60)))
             ELSE box(point(0, 0), point(pick(20), pick(20))) + point(pick(60), pick(60)) END AS b",
        "b",
        &[Index, Bitmap, IndexOnly],
        &[
            "b @> point(#, #)",
            "b && box '(#,#),(#,#)'",
            "b <@ box '(#,#),(#,#)'",
            "b @> (box '(0,0),(2,3)' + point(#, #))",
            "b && ANY (ARRAY[box '(#,#),(#,#)', box '(#,#),(#,#)'])",
        ],
    );
}

#[test]
fn points() {
    stays_right(
        "CASE pick(30) WHEN 0 THEN NULL WHEN 1 THEN point('NaN', pick(60)) WHEN 2 THEN point('-0', pick(60))
             ELSE point(pick(60), pick(60)) END AS p",
        "p",
        &[Index, Bitmap, IndexOnly],
        &["p <@ box '(#,#),(#,#)'", "p <@ box '(0,#),(0,#)'", "p ~= point(#, #)", "p << point(#, #)", "p IS NULL"],
    );
}

#[test]
fn ranges() {
    stays_right(
        "CASE pick(20) WHEN 0 THEN NULL WHEN 1 THEN int4range(pick(60), NULL) WHEN 2 THEN int4range(NULL, pick(60))
             ELSE int4range((u * 60)::int4, (u * 60)::int4 + pick(9)) END AS r",
        "r",
        &[Index, Bitmap, IndexOnly],
        &[
            "r @> #",
            "r && int4range(#, NULL)",
            "r <@ int4range(NULL, #)",
            "r -|- int4range(#, 61)",
            "r && int4multirange(int4range(0, #), int4range(#, 60))",
        ],
    );
}

#[test]
fn keys_beside_a_range() {
    stays_right(
        "nullif(pick(60), 0) AS k, 'name ' || pick(60) AS name, numrange(round(u::numeric * 50), 50 + pick(9)) AS r",
        "k, name, r",
        &[Index, Bitmap],
        &[
            "k = # AND r @> #.0",
            "name = 'name #'",
            "k BETWEEN # AND # AND name IN ('name #', 'name #', 'name #')",
            "k IS NULL AND r && numrange(#, NULL)",
            "k <> # AND r <@ numrange(#, NULL)",
        ],
    );
}
