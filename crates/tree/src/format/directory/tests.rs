//! Holds the metapage to its bytes, which bincode defines. Those of format 2 are spelled out from docs/page-format.md.

use smallvec::smallvec;

use super::*;

/// PostgreSQL's own header, which comes before the tree's page in a file.
const HOST_HEADER_SIZE: usize = 24;

#[test]
fn the_metapages_of_format_1_are_written_back_byte_for_byte() {
    let fixtures = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/format-1")).unwrap();
    let files: Vec<Vec<u8>> = fixtures.map(|entry| std::fs::read(entry.unwrap().path()).unwrap()).collect();
    assert!(!files.is_empty());
    for file in files {
        let page: &Page = file[HOST_HEADER_SIZE..].first_chunk().unwrap();
        let directory = Directory::decode(page, |_| Ok(Vec::new())).unwrap();
        assert_eq!((directory.format, &directory.schema), (1, &Schema::of(directory.schema.axes.clone())));
        assert!(directory.is_current(page) && directory.encode() == page::body(page));
    }
}

#[rustfmt::skip]
const PREFIX_AND_AXES: &[u8] = &[
    b'Q', b'H', b'G', b'T',
    2, 0, 0, 0,                      // format
    0x34, 0x12, 0, 0, 0, 0, 0, 0,    // revision
    7, 0, 1, 2, 3, 1, 5, 4, 0,       // seven axes: value, interval, tolerant, segment, interval, rounded, tail of 0
];

#[rustfmt::skip]
const OLD_TREE: &[u8] = &[
    9, 1, 8,                         // id, first and last epoch
    252, 0x40, 0x42, 0x0f, 0,        // a million rows
    250,                             // dead rows
    2, 1, 251, 251, 0, 251, 0x2c, 1, 20, // two extents: 251 blocks from 1, and 20 from 300
    1,                               // a tree
    200, 1, 101,                     // its root is node 100, and its catalogs start at page 101
    1, 5, 253, 8, 7, 6, 5, 4, 3, 2, 1, // bounds on one axis
    1, 1, 241, 0, 1,                 // contacts: marks in tile 120, without catalogs; there are stretches
];

#[rustfmt::skip]
const NEWER_RUNS: &[u8] = &[
    12, 10, 11, 99, 0, 1, 252, 0, 0, 1, 0, 1, // id, epochs, rows, dead rows, and one block at 65,536
    1, 1, 0, 0, 0,                   // a tree: tile 0, with no catalogs, bounds or contacts
    13, 13, 13, 70, 0, 1, 251, 0x90, 1, 1, // id, epochs, rows, dead rows, and one block at 400
    0, 1,                            // an open buffer
];

#[rustfmt::skip]
const JOBS_AND_SCHEMA: &[u8] = &[
    1, 3, 10, 11, 1, 251, 0xf4, 1, 2, // one job: lock 3 claims epochs 10 and 11, and two blocks from 500
    16, 4,                           // next run, vacuums
    1,                               // has payload
    2, 0, 255,                       // two encodings
    1,                               // leading keys
];

/// Its id, the one run that it lists, and one block at 600.
const ANNEX: &[u8] = &[15, 1, 251, 0x58, 2, 1];

/// What the bytes above stand for.
fn directory() -> Directory {
    use Axis::*;
    let (extent, epochs) = (|start, length| Extent { start, length }, |first, last| Epochs { first, last });
    let marks = Some(Tree { root: Link::tile(120), catalogs: None });
    let large = Body::Tree {
        tree: Tree { root: Link::node(100), catalogs: Some(101) },
        bounds: smallvec![[5, 0x0102_0304_0506_0708]],
        contacts: Some(Contacts { marks, has_stretches: true }),
    };
    let small = Body::Tree { tree: Tree { root: Link::tile(0), catalogs: None }, bounds: smallvec![], contacts: None };
    let axes = vec![Value, Interval, Tolerant, Segment, Interval, Rounded, Tail(0)];
    Directory {
        format: 2,
        revision: 0x1234,
        schema: Schema { axes, has_payload: true, encodings: vec![0, 255], leading_keys: 1 },
        runs: vec![
            Run { dead: 250, ..Run::new(9, epochs(1, 8), 1_000_000, vec![extent(1, 251), extent(300, 20)], large) },
            Run::new(12, epochs(10, 11), 99, vec![extent(65_536, 1)], small),
            Run::new(13, epochs(13, 13), 70, vec![extent(400, 1)], Body::Buffer { open: true }),
        ],
        jobs: vec![Job { lock: 3, epochs: epochs(10, 11), extents: vec![extent(500, 2)] }],
        next_run: 16,
        vacuums: 4,
        annex: None,
    }
}

/// Checks both ways that `directory` is the metapage with this body.
fn assert_is_metapage(directory: &Directory, body: &[u8], mut annex: &[u8]) {
    // Run 0, page 0, kind 1.
    let stamped = [&[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0], body].concat();
    let (checksum, used) = (crc32c::crc32c(&stamped), 24 + body.len() as u16);
    let mut expected = [&checksum.to_le_bytes()[..], &used.to_le_bytes(), &[0, 0], &stamped].concat();
    let mut written = Vec::new();
    page::compose(&mut written, META_STAMP, &directory.encode());
    assert_eq!(written, expected);
    expected.resize(size_of::<Page>(), 0);
    assert_eq!(Directory::decode(expected.first_chunk().unwrap(), |_| read(&mut annex)).as_ref(), Ok(directory));
}

#[test]
fn a_metapage_of_format_2_has_the_documented_bytes() {
    assert_is_metapage(&directory(), &[PREFIX_AND_AXES, &[3], OLD_TREE, NEWER_RUNS, JOBS_AND_SCHEMA].concat(), &[]);
}

#[test]
fn a_metapage_with_an_annex_has_the_documented_bytes() {
    let annex = Some(Annex { id: 15, runs: 1, extent: Extent { start: 600, length: 1 } });
    let (directory, annex_body) = (Directory { annex, ..directory() }, [&[1], OLD_TREE].concat());
    assert_is_metapage(&directory, &[PREFIX_AND_AXES, &[2], NEWER_RUNS, JOBS_AND_SCHEMA, ANNEX].concat(), &annex_body);
    let mut written = Vec::new();
    write(&mut written, &directory.runs[..1]);
    assert_eq!(written, annex_body);
}

/// Inserts go to the first block of a buffer without looking at its extent's length.
#[test]
fn a_buffer_without_a_block_is_damage() {
    let mut directory = directory();
    assert_eq!(directory.check(), Ok(()));
    directory.runs[2].extents[0].length = 0;
    assert_eq!(directory.check(), Err(Error::flaw("a run has no pages")));
}
