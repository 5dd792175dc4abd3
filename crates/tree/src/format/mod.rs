//! The bytes of each kind of page, under typed views. No view panics or loops, whatever the bytes are.
//!
//! Each module has the encoder and the view of one kind of page or section. They take and give bytes only:
//! [`crate::reader`] fetches pages, and [`crate::build`] writes them. docs/page-format.md lists the fields.

pub(crate) mod buffer;
pub(crate) mod bytes;
pub(crate) mod catalog;
pub(crate) mod directory;
mod frame;
pub(crate) mod lanes;
pub(crate) mod list;
pub(crate) mod mask;
pub(crate) mod node;
pub(crate) mod node_copies;
pub(crate) mod page;
pub(crate) mod payload;
mod short_list;
pub(crate) mod tile;
pub(crate) mod wide;
