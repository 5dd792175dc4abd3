//! Small indexes that between them have every kind of page, and ways to spoil a page.

use fastrand::Rng;
use qheap_tree::model::{Axis, Query, Target};
use qheap_tree::store::{Page, Store};
use qheap_tree::{Error, Settings};

use crate::support::random::{Generator, Payloads, Spread};
use crate::support::shapes::*;
use crate::support::store::Backend;
use crate::support::table::{ROOMY, Table};

/// The checksum covers the used bytes from here on.
pub const CHECKED_AT: usize = 8;
pub const BODY_AT: usize = 24;
const KIND_AT: usize = 20;

pub struct Specimen {
    pub table: Table,
    pub queries: Vec<Query>,
    pub target: Target,
    /// All that have been written, by the kind of their page.
    pub blocks: Vec<Vec<u32>>,
}

impl Specimen {
    fn new(axes: &[Axis], spread: Spread, rows: usize, pairs: bool) -> Specimen {
        let mut table = Table::new(Generator::new(axes, spread, 1), Settings { pairs, ..ROOMY });
        // A NaN would leave its tile without a fence.
        table.generator.odd_one_in.take_if(|_| axes == SEGMENTS);
        table.load(rows);
        table.insert(50);
        table.remove(|address| address % 97 == 0 && address >> 16 < 2);
        Specimen::of(table)
    }

    /// Several runs with free blocks between them, dead rows, and the claim of a merge that failed.
    fn lived_in(axes: &[Axis], spread: Spread, payloads: Payloads, pairs: bool) -> Specimen {
        let mut table =
            Table::new(Generator::new(axes, spread, 2).with_payloads(payloads), Settings { pairs, ..ROOMY });
        [2500, 1200].into_iter().for_each(|rows| table.load(rows));
        table.backend.index().compact(table.settings).unwrap();
        table.insert(900);
        table.remove(|address| address % 4 == 0 && address >> 16 < 40);
        table.backend.at_each_step(|step| if step == "run_written" { Err(Error::Stopped) } else { Ok(()) });
        assert_eq!(table.backend.index().settle(table.settings), Err(Error::Stopped));
        table.backend.remove_hooks();
        Specimen::of(table)
    }

    /// The same index as release 0.1.0 wrote it: the metapage lacks its last three fields, which are empty.
    fn in_first_format(self) -> Specimen {
        let mut page = self.page(0);
        let length = used(&page) as u16 - 3;
        page[4..6].copy_from_slice(&length.to_le_bytes());
        page[BODY_AT + 4] = 1;
        renew_checksum(&mut page);
        self.table.backend.write(0, &page).unwrap();
        assert_eq!(self.table.backend.index().format_version(), Ok(1));
        self
    }

    fn of(mut table: Table) -> Specimen {
        let mut queries: Vec<Query> = (0..5).map(|_| table.generator.query(&table.rows)).collect();
        queries.extend([window([0.97, 0.99], [0.97, 0.99]), window([0.3, -9.0], [0.3, 9.0]), Query::ALL]);
        let target = match table.generator.axes[..] {
            [Axis::Tolerant | Axis::Segment, ..] => Target::Plane { axis: 0, point: point([0.4; 2]), slack: 0.0 },
            _ => table.generator.target(&table.rows),
        };
        let kind = |block: &u32| table.backend.disk.page(*block)[KIND_AT];
        let mut blocks: Vec<u32> = (0..table.blocks()).filter(|block| kind(block) != 0).collect();
        blocks.sort_by_key(kind);
        let blocks = blocks.chunk_by(|a, b| kind(a) == kind(b)).map(<[u32]>::to_vec).collect();
        Specimen { table, queries, target, blocks }
    }

    pub fn all() -> [Specimen; 4] {
        let all = [
            Specimen::new(&[Axis::Tolerant; 4], Spread::Tiny, 6000, false),
            Specimen::new(BOXES, Spread::Crowded, 9000, false),
            Specimen::new(SEGMENTS, Spread::Crowded, 4000, false),
            Specimen::new(BOXES, Spread::Grid(60, 6), 1200, true),
        ];
        let [listed, crowded, _, paired] = all.each_ref().map(|each| each.table.backend.index().stats().unwrap());
        assert!(listed.list_pages > 0 && crowded.guide_pages > 0 && paired.contact_pages > 0, "{listed:?} {crowded:?}");
        all
    }

    /// [`Self::all`], and others whose files also hold pages that are no longer in use.
    pub fn for_fuzzing() -> Vec<Specimen> {
        let more = [
            Specimen::lived_in(POINTS, Spread::Scattered, Payloads::None, false).in_first_format(),
            Specimen::lived_in(VERSIONS, Spread::Extreme, Payloads::None, false),
            Specimen::lived_in(SEGMENTS, Spread::Grid(300, 4), Payloads::None, true).in_first_format(),
            Specimen::lived_in(&[Axis::Interval], Spread::Ascending, Payloads::None, true),
            Specimen::lived_in(WIDE_VERSIONS, Spread::Grid(40, 3), Payloads::None, true),
            Specimen::lived_in(POINTS, Spread::Tiny, Payloads::Of(8), false),
            Specimen::lived_in(WIDE_INTERVALS, Spread::Ascending, Payloads::UpTo(40), true),
            Specimen::lived_in(BOXES, Spread::Crowded, Payloads::Mixed, false),
            Specimen::new(WIDE_INTERVALS, Spread::Tiny, 6000, false),
            Specimen::new(&[Axis::Value; 16], Spread::Scattered, 1500, false),
        ];
        Specimen::all().into_iter().chain(more).collect()
    }

    /// Each kind of page is as likely as any other.
    pub fn pick_block(&self, rng: &mut Rng) -> u32 {
        let of_kind = rng.choice(&self.blocks).unwrap();
        *rng.choice(of_kind).unwrap()
    }

    pub fn page(&self, block: u32) -> Page {
        self.table.backend.disk.page(block)
    }

    /// A copy of the index with some pages replaced.
    pub fn with_pages(&self, pages: &[(u32, Page)]) -> Backend {
        let backend = self.table.backend.disk.copy().connect();
        pages.iter().for_each(|(block, page)| backend.write(*block, page).unwrap());
        backend.panic_after(2_000_000);
        backend
    }
}

pub fn used(page: &Page) -> usize {
    usize::from(u16::from_le_bytes([page[4], page[5]])).clamp(BODY_AT, page.len())
}

pub fn renew_checksum(page: &mut Page) {
    let checksum = crc32c::crc32c(&page[CHECKED_AT..used(page)]);
    page[..4].copy_from_slice(&checksum.to_le_bytes());
}
