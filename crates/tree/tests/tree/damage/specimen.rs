//! Small indexes that between them have every kind of page, and ways to spoil a page.

use fastrand::Rng;
use qheap_tree::Settings;
use qheap_tree::model::{Axis, Query, Target};
use qheap_tree::store::{Page, Store};

use crate::support::random::{Generator, Spread};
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
    /// All in use, by the kind of their page.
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
        let mut queries: Vec<Query> = (0..5).map(|_| table.generator.query(&table.rows)).collect();
        queries.extend([window([0.97, 0.99], [0.97, 0.99]), window([0.3, -9.0], [0.3, 9.0]), Query::ALL]);
        let target = Target::Plane { axis: 0, point: point([0.4; 2]), slack: 0.0 };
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
