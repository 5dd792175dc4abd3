//! The types that an index can hold, one file each. A new type implements [`super::encoding::Encoding`], joins the list
//! below, and gets an operator class in `sql/`.

mod bounds;
mod inet;
mod postgis;
mod range;
pub mod scalar;
mod shape;

use super::encoding::Class;

/// What a support function may return. A class that has none, like those of version 0.1.0, gets the first that serves
/// its type.
pub static CLASSES: &[&Class] = &[
    &scalar::whole::CLASS,
    &scalar::real::CLASS,
    &scalar::numeric::CLASS,
    &scalar::moment::CLASS,
    &scalar::interval::CLASS,
    &scalar::timetz::CLASS,
    &scalar::label::CLASS,
    &scalar::uuid::CLASS,
    &scalar::macaddr::CLASS,
    &scalar::text::CLASS,
    &scalar::binary::CLASS,
    &inet::CLASS,
    &range::single::CLASS,
    &range::multi::CLASS,
    &shape::points::CLASS,
    &shape::boxes::CLASS,
    &shape::segments::CLASS,
    &shape::outlines::CLASS,
    &postgis::spatial::plane::CLASS,
    &postgis::spatial::globe::CLASS,
    &postgis::spatial::measured::CLASS,
    &bounds::CLASS,
];
