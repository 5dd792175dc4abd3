//! Distances in several dimensions: their values, their order and their pages.

use fastrand::Rng;
use qheap_tree::model::{Axis, Key, Metric, Query, Space, Span, Target, float};

use crate::support::answers::nearest;
use crate::support::random::{Generator, Spread};
use crate::support::shapes::*;
use crate::support::table::{ROOMY, Table};

fn from_point(at: &[f64], metric: Metric, blur: f64) -> Space {
    let low = std::array::from_fn(|own| at.get(own).copied().unwrap_or_default());
    Space { axis: 0, axes: at.len(), low, high: low, metric, blur, scale: 1.0 }
}

#[test]
fn bounds_follow_the_metric_the_blur_and_the_scale() {
    let key = key_of([span(3.0, 9.0), span(-8.0, -4.0), span(-1.0, 1.0)]);
    let origin = |metric, blur| from_point(&[0.0; 3], metric, blur);
    let metrics = [Metric::Euclidean, Metric::Taxicab, Metric::Chebyshev];
    assert_eq!(metrics.map(|metric| origin(metric, 0.0).bound(&key)), [5.0, 7.0, 4.0]);
    assert_eq!(Space { scale: 10.0, ..origin(Metric::Euclidean, 0.5) }.bound(&key), 25.0);
    assert_eq!(Space { high: [f64::INFINITY; 8], ..origin(Metric::Euclidean, 0.0) }.bound(&key), 4.0);
    for (first, expected) in [
        (Span::at(float::NAN), 4.0),
        (Span::at(Key::NOWHERE), 4.0),
        (Span::at(float::INFINITY), f64::INFINITY),
        (span(1e200, 1e200), 1e200),
    ] {
        assert_eq!(origin(Metric::Euclidean, 0.0).bound(&key_of([first, span(4.0, 4.0), span(0.0, 0.0)])), expected);
    }
}

#[test]
fn every_spread_comes_in_order() {
    let spreads = [Spread::Tiny, Spread::Scattered, Spread::Grid(40, 2), Spread::Extreme];
    for (axes, spread) in
        [&[Axis::Interval; 2][..], &[Axis::Value; 3], &[Axis::Interval; 8]].iter().cycle().zip(spreads.repeat(2))
    {
        let mut generator = Generator::new(axes, spread, 1);
        generator.odd_one_in = Some(3000);
        let mut table = Table::new(generator, ROOMY);
        table.load(20_000);
        table.insert(500);
        for round in 0..24 {
            let space = table.generator.space(&table.rows, 0, axes.len());
            table.check_nearest(&[Query::ALL], Target::Space(space), 1 << (round % 10));
        }
        for coordinate in 0..4 {
            for is_descending in [false, true] {
                table.check_nearest(&[Query::ALL], Target::End { coordinate, is_descending }, 100);
            }
        }
    }
}

#[test]
fn the_nearest_ten_take_as_few_pages_as_in_the_plane() {
    let mut rng = Rng::with_seed(2);
    let probes: Vec<[f64; 2]> = (0..200).map(|_| [rng.f64(), rng.f64()]).collect();
    let on_sphere = |[x, y]: [f64; 2]| {
        let (height, (sine, cosine)) = (2.0 * y - 1.0, (x * std::f64::consts::TAU).sin_cos());
        [sine * (1.0 - height * height).sqrt(), cosine * (1.0 - height * height).sqrt(), height]
    };
    let [plane, sphere] = [2, 3].map(|axes| {
        let mut table = Table::new(Generator::new(&vec![Axis::Value; axes], Spread::Tiny, 0), ROOMY);
        let places = (0..200_000).map(|_| [rng.f64(), rng.f64()]);
        table.load_keys(
            places.map(|at| if axes == 2 { box_key(at, at) } else { key_of(on_sphere(at).map(|at| span(at, at))) }),
        );
        table.backend
    });
    let pages = |backend: &crate::support::store::Backend, target: &dyn Fn([f64; 2]) -> Target| {
        let ask = |at: &[f64; 2]| nearest(backend, &[Query::ALL], target(*at), 10).unwrap().len();
        let (found, pages) = backend.counting(|| probes.iter().map(ask).sum::<usize>());
        assert_eq!(found, 10 * probes.len());
        pages as f64 / probes.len() as f64
    };
    let usual = pages(&plane, &|at| Target::Plane { axis: 0, point: point(at), slack: 0.0 });
    let flat = pages(&plane, &|at| Target::Space(from_point(&at, Metric::Euclidean, 1.2e-7)));
    let round = pages(&sphere, &|at| Target::Space(from_point(&on_sphere(at), Metric::Euclidean, 1.2e-7)));
    println!("{usual} {flat} {round}");
    assert!(flat <= usual + 0.1 && round <= usual + 1.5, "{flat} and {round} pages against {usual}");
}
