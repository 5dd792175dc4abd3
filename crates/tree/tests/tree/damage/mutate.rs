//! Seeded changes to a specimen's pages. Each page keeps its stamp and gets a good checksum.

use std::ops::Range;

use fastrand::Rng;
use qheap_tree::store::{PAGE_SIZE, Page};

use super::specimen::{BODY_AT, Specimen, renew_checksum, used};
use crate::support::store::Backend;

/// The metapage's list of runs follows its magic number, format version and revision.
const DIRECTORY_AT: usize = BODY_AT + 16;
const SEALED_AT: usize = 6;

/// A copy of the specimen with up to `most_pages` of its pages changed.
pub fn spoil(specimen: &Specimen, most_pages: usize, rng: &mut Rng) -> Backend {
    let spoil_one = |rng: &mut Rng| {
        let block = specimen.pick_block(rng);
        let mut page = specimen.page(block);
        if block != 0 && rng.u32(..16) == 0 {
            // The body of any other page, of whatever kind.
            let other = specimen.page(specimen.pick_block(rng));
            page[BODY_AT..].copy_from_slice(&other[BODY_AT..]);
            set_used(&mut page, used(&other));
        }
        for _ in 0..[1, 1, 2, 8][rng.usize(..4)] {
            if block == 0 && rng.u32(..4) > 0 { change_number(&mut page, rng) } else { change_bytes(&mut page, rng) }
        }
        renew_checksum(&mut page);
        (block, page)
    };
    specimen.with_pages(&(0..rng.usize(1..=most_pages)).map(|_| spoil_one(rng)).collect::<Vec<_>>())
}

fn set_used(page: &mut Page, used: usize) {
    page[4..6].copy_from_slice(&(used as u16).to_le_bytes());
}

/// A number that is likely to slip past a check: near the old one, small enough for a page's, or at a type's limit.
fn awkward(old: u64, rng: &mut Rng) -> u64 {
    let near = |number: u64, rng: &mut Rng| number.wrapping_add_signed(rng.i64(-2..=2));
    match rng.u32(..6) {
        0 => near(old, rng),
        1 => rng.u64(..8),
        2 => rng.u64(..300),
        3 => near(1 << rng.u32(..33), rng),
        4 => near([1 << 16, 1 << 31, 1 << 32, 1 << 63, 0][rng.usize(..5)], rng),
        _ => rng.u64(..) >> rng.u32(..64),
    }
}

fn number_in(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |number, byte| number << 8 | u64::from(*byte))
}

fn change_bytes(page: &mut Page, rng: &mut Rng) {
    // Headers steer the most code, so they get half of the changes. A node's links lie near its end.
    let end = used(page).max(BODY_AT + 1);
    let reach = [16, 160, usize::MAX, usize::MAX][rng.usize(..4)].min(end - BODY_AT);
    let at = if rng.u32(..8) == 0 { end - 1 - rng.usize(..reach) } else { BODY_AT + rng.usize(..reach) };
    let width = 1 << rng.u32(..4);
    let start = if rng.bool() { at } else { at / width * width };
    let field = start..end.min(start + width);
    match rng.u32(..16) {
        0 => set_used(page, if rng.bool() { rng.usize(..8300) } else { end - rng.usize(..=BODY_AT) }),
        1 => page[field].fill(0),
        2 | 3 => page[field].fill(0xff),
        4 => rng.fill(&mut page[field]),
        5 | 6 => page[at] = page[at].wrapping_add_signed([-2, -1, 1, 2][rng.usize(..4)]),
        7 => page.copy_within(field.clone(), rng.usize(BODY_AT..=end - field.len())),
        8..=11 => {
            let number = awkward(number_in(&page[field.clone()]), rng);
            page[field.clone()].copy_from_slice(&number.to_le_bytes()[..field.len()]);
        }
        12 if rng.u32(..4) == 0 => page[SEALED_AT] ^= 1,
        _ => page[at] ^= 1 << rng.u32(..8),
    }
}

/// Replaces one of the metapage's numbers and leaves the rest readable, which changed bytes seldom do. A number is one
/// byte below 251, or else 251, 252 or 253 and then two, four or eight bytes.
fn change_number(page: &mut Page, rng: &mut Rng) {
    let (end, mut at, mut numbers) = (used(page), DIRECTORY_AT, Vec::<Range<usize>>::new());
    while at < end {
        let length = if let marker @ 251..=253 = page[at] { 1 + (2 << (marker - 251)) } else { 1 };
        numbers.push(at..end.min(at + length));
        at += length;
    }
    let Some(field) = rng.choice(numbers) else { return };
    let new = awkward(number_in(&page[field.start + usize::from(field.len() > 1)..field.end]), rng);
    let (marker, width): (&[u8], _) = match new {
        0..251 => (&[], 1),
        251..=0xffff => (&[251], 2),
        0x1_0000..=0xffff_ffff => (&[252], 4),
        _ => (&[253], 8),
    };
    let mut bytes = [&page[..field.start], marker, &new.to_le_bytes()[..width], &page[field.end..end]].concat();
    let length = bytes.len().min(PAGE_SIZE);
    bytes.resize(PAGE_SIZE, 0);
    page.copy_from_slice(&bytes);
    set_used(page, length);
}
