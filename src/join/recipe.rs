//! What the planner tells the executor. It travels in PostgreSQL's own nodes, so plans can be copied and sent to workers.

use pgrx::pg_sys::{self, JoinType, List};
use qheap_join::{Kind, Side};

use crate::host::nodes::{self, list};

/// The lists hold conditions. In `keys` and `searches` each is an operator whose left operand comes from the built
/// input, and whose right one from the probing input.
#[derive(Clone, Copy)]
pub struct Recipe {
    /// Inner, left, full, semi or anti.
    pub join_type: JoinType::Type,
    /// Whether the left input of that join type is the built one.
    pub builds_left: bool,
    /// Equalities, which are hashed.
    pub keys: *mut List,
    /// What the tree is searched by.
    pub searches: *mut List,
    /// The rest of what makes a pair match.
    pub filter: *mut List,
}

impl Recipe {
    /// Its expressions, and its numbers.
    pub fn to_lists(self) -> (*mut List, *mut List) {
        let numbers = nodes::number_list([self.join_type as i32, self.builds_left.into()]);
        (list([self.keys, self.searches, self.filter]), numbers)
    }

    /// # Safety
    /// The plan's lists came from [`Recipe::to_lists`].
    pub unsafe fn of(plan: &pg_sys::CustomScan) -> Recipe {
        // SAFETY: the caller's promise.
        let ([keys, searches, filter], [join_type, builds_left]) =
            unsafe { (nodes::first(plan.custom_exprs), nodes::numbers(plan.custom_private)) };
        Recipe { join_type: join_type as JoinType::Type, builds_left: builds_left != 0, keys, searches, filter }
    }

    /// What becomes of each input's rows.
    pub fn kind(self) -> Kind {
        use JoinType::{JOIN_ANTI, JOIN_FULL, JOIN_LEFT, JOIN_SEMI};
        let left = Side {
            matches_once: matches!(self.join_type, JOIN_SEMI | JOIN_ANTI),
            keeps_unmatched: matches!(self.join_type, JOIN_LEFT | JOIN_FULL | JOIN_ANTI),
        };
        let right = Side { matches_once: false, keeps_unmatched: self.join_type == JOIN_FULL };
        let (rows, probes) = if self.builds_left { (left, right) } else { (right, left) };
        Kind { returns_pairs: self.join_type != JOIN_ANTI, rows, probes }
    }
}
