//! A condition on an index's column, as the scan key that the executor would make of it.

use pgrx::pg_sys::{self, Datum, Expr, NodeTag, Oid, ScanKeyData};

use super::nodes;

/// A scan key that lacks its argument.
#[derive(Clone, Copy)]
pub struct IndexCondition {
    key: ScanKeyData,
    /// What is compared with the column.
    pub indexed: *mut Expr,
    /// What gives the argument. A test for NULL has none.
    pub operand: Option<*mut Expr>,
}

impl IndexCondition {
    /// Takes `column operator operand`, `column operator ANY (operand)` and tests for NULL. Gives nothing for another
    /// clause, or for an operator outside the family. Columns count from zero.
    ///
    /// # Safety
    /// `clause` is an expression.
    pub unsafe fn new(clause: *mut Expr, column: usize, family: Oid) -> Option<IndexCondition> {
        let key = ScanKeyData { sk_attno: column as i16 + 1, ..Default::default() };
        // SAFETY: nodes are cast by their tags.
        unsafe {
            if let Some(test) = nodes::cast::<pg_sys::NullTest, _>(clause, NodeTag::T_NullTest) {
                let wants_null = test.nulltesttype == pg_sys::NullTestType::IS_NULL;
                let search = if wants_null { pg_sys::SK_SEARCHNULL } else { pg_sys::SK_SEARCHNOTNULL };
                let key = ScanKeyData { sk_flags: (pg_sys::SK_ISNULL | search) as i32, ..key };
                return (!test.argisrow).then_some(IndexCondition { key, indexed: test.arg, operand: None });
            }
            let (operator, sk_collation, operands, flags) =
                match nodes::cast::<pg_sys::ScalarArrayOpExpr, _>(clause, NodeTag::T_ScalarArrayOpExpr) {
                    Some(any) => any.useOr.then_some((any.opno, any.inputcollid, any.args, pg_sys::SK_SEARCHARRAY))?,
                    None => nodes::as_operation(clause).map(|it| (it.opno, it.inputcollid, it.args, 0))?,
                };
            let (sk_strategy, [mut left, mut sk_subtype]) =
                (pg_sys::get_op_opfamily_strategy(operator, family) as u16, [Oid::INVALID; 2]);
            pg_sys::op_input_types(operator, &mut left, &mut sk_subtype);
            let [indexed, operand] = nodes::first(operands);
            let key = ScanKeyData { sk_flags: flags as i32, sk_strategy, sk_subtype, sk_collation, ..key };
            (sk_strategy != 0).then_some(IndexCondition { key, indexed, operand: Some(operand) })
        }
    }

    /// The collation by which it compares, if it does.
    pub fn collation(&self) -> Option<Oid> {
        self.operand.map(|_| self.key.sk_collation)
    }

    /// The key for a value of the operand, or for NULL.
    pub fn key(&self, argument: Option<Datum>) -> ScanKeyData {
        let sk_flags = self.key.sk_flags | if argument.is_none() { pg_sys::SK_ISNULL as i32 } else { 0 };
        ScanKeyData { sk_flags, sk_argument: argument.unwrap_or(Datum::null()), ..self.key }
    }

    /// The key, if the planner can tell what the operand will be.
    ///
    /// # Safety
    /// The condition belongs to the planning under way at `root`.
    pub unsafe fn constant_key(&self, root: *mut pg_sys::PlannerInfo) -> Option<ScanKeyData> {
        let Some(operand) = self.operand else { return Some(self.key) };
        // SAFETY: the caller's promise.
        let value = unsafe {
            nodes::cast::<pg_sys::Const, _>(pg_sys::estimate_expression_value(root, operand.cast()), NodeTag::T_Const)
        }?;
        Some(self.key((!value.constisnull).then_some(value.constvalue)))
    }
}
