//! Decodes the metapage's short lists. `SmallVec` would allocate whatever length a damaged page claims.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{Deserialize, Deserializer, SeqAccess, Visitor};
use smallvec::{Array, SmallVec};

struct Items<A>(PhantomData<A>);

impl<'de, A: Array<Item: Deserialize<'de>>> Visitor<'de> for Items<A> {
    type Value = SmallVec<A>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list")
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut items: S) -> Result<SmallVec<A>, S::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect()
    }
}

pub fn decode<'de, D: Deserializer<'de>, A: Array<Item: Deserialize<'de>>>(input: D) -> Result<SmallVec<A>, D::Error> {
    input.deserialize_seq(Items(PhantomData))
}
