//! Page bounds on data that is made to defeat the layout. Run with `--nocapture` to see the figures.

mod crowds;
mod slanted;
mod upright;
mod workload;

/// A test of each workload at a million rows, and an ignored one at ten million.
macro_rules! bounded {
    ($($name:ident, $large:ident: $workload:expr;)*) => {$(
        #[test]
        fn $name() {
            $workload(1_000_000).assert_bounded(stringify!($name), 1.0);
        }

        #[test]
        #[ignore = "builds ten million rows twice"]
        fn $large() {
            $workload(10_000_000).assert_bounded(stringify!($large), 1.5);
        }
    )*};
}

bounded! {
    thin_strips, ten_million_thin_strips: upright::thin_strips;
    ties, ten_million_ties: upright::ties;
    sorted_input, ten_million_sorted_input: upright::sorted_input;
    clusters, ten_million_clusters: upright::clusters;
    tall_queries, ten_million_tall_queries: upright::tall_queries;
    stopping_short, ten_million_stopping_short: upright::stopping_short;
    wires_around_streets, ten_million_wires_around_streets: upright::wires_around_streets;
    shelves, ten_million_shelves: upright::shelves;
    past_versions, ten_million_past_versions: upright::past_versions;
    past_versions_by_key, ten_million_past_versions_by_key: |rows| upright::past_versions(rows).with_leading_key();
    parallels, ten_million_parallels: slanted::parallels;
    ragged_parallels, ten_million_ragged_parallels: slanted::ragged_parallels;
    fan, ten_million_fan: slanted::fan;
    regions, ten_million_regions: slanted::regions;
    chevrons, ten_million_chevrons: slanted::chevrons;
    herringbone, ten_million_herringbone: slanted::herringbone;
    tangents, ten_million_tangents: slanted::tangents;
    corridors, ten_million_corridors: slanted::corridors;
    long_among_short, ten_million_long_among_short: slanted::long_among_short;
    crowd_among_wires, ten_million_crowd_among_wires: crowds::crowd_among_wires;
    one_corner_each, ten_million_one_corner_each: crowds::one_corner_each;
    all_corners, ten_million_all_corners: crowds::all_corners;
    surrounded_point, ten_million_surrounded_point: crowds::surrounded_point;
    many_crowds, ten_million_many_crowds: crowds::many_crowds;
}

/// A probe visits about log² n crowds here, so ten million rows cost twice the pages, and not 1.5 times.
#[test]
fn sliding_crowd() {
    crowds::sliding_crowd(1_000_000).assert_bounded("sliding_crowd", 1.0);
}
