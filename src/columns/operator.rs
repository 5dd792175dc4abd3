//! Which operator a scan key stands for.
//!
//! Strategy numbers carry no meaning here. An operator is known by its name and operand types, provided that
//! PostgreSQL or this extension defined it, so that a class made by a user cannot pass off other code as one of them.

use std::cell::RefCell;
use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};
use pgrx::{PgSqlErrorCode, ereport};

use super::datum;
use super::scalar::Scalar;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Less,
    AtMost,
    Equal,
    AtLeast,
    Greater,
    Unequal,
}

/// Where a value lies along one axis, relative to the argument.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Position {
    /// It ends before the argument starts.
    Before,
    /// It ends no later than the argument does.
    NotPast,
    /// It starts no sooner than the argument does.
    NotAhead,
    /// It starts after the argument ends.
    After,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Test {
    Compare(Comparison),
    /// Along the column's first axis (0) or its second (1).
    Lies(Position, usize),
    Overlaps,
    Contains,
    Within,
    Same,
    Adjacent,
    /// `<->`
    Distance,
    /// `<|>`
    AxisDistance,
}

#[derive(Clone, Copy)]
pub struct Operator {
    pub test: Test,
    /// The declared type of the right operand.
    pub argument: Oid,
}

impl Test {
    fn named(name: &[u8]) -> Option<Test> {
        Some(match name {
            b"<" => Test::Compare(Comparison::Less),
            b"<=" => Test::Compare(Comparison::AtMost),
            b"=" => Test::Compare(Comparison::Equal),
            b">=" => Test::Compare(Comparison::AtLeast),
            b">" => Test::Compare(Comparison::Greater),
            b"<>" => Test::Compare(Comparison::Unequal),
            b"<<" => Test::Lies(Position::Before, 0),
            b"&<" => Test::Lies(Position::NotPast, 0),
            b"&>" => Test::Lies(Position::NotAhead, 0),
            b">>" => Test::Lies(Position::After, 0),
            b"<<|" | b"<^" => Test::Lies(Position::Before, 1),
            b"&<|" => Test::Lies(Position::NotPast, 1),
            b"|&>" => Test::Lies(Position::NotAhead, 1),
            b"|>>" | b">^" => Test::Lies(Position::After, 1),
            b"&&" => Test::Overlaps,
            b"@>" => Test::Contains,
            b"<@" => Test::Within,
            b"~=" => Test::Same,
            b"-|-" => Test::Adjacent,
            b"<->" => Test::Distance,
            b"<|>" => Test::AxisDistance,
            _ => return None,
        })
    }

    fn is_ordering(self) -> bool {
        matches!(self, Test::Distance | Test::AxisDistance)
    }

    fn is_supported(self, column: Oid, argument: Oid) -> bool {
        use Test::*;
        use pg_sys::{ANYRANGEOID, BOXOID, CIRCLEOID, LSEGOID, POINTOID, POLYGONOID};
        match (column, argument) {
            (POINTOID, POINTOID) => matches!(self, Lies(..) | Same | Distance),
            (POINTOID, BOXOID | POLYGONOID | CIRCLEOID) => self == Within,
            (BOXOID, BOXOID) | (POLYGONOID, POLYGONOID) | (CIRCLEOID, CIRCLEOID) => {
                matches!(self, Lies(..) | Overlaps | Contains | Within | Same)
            }
            (BOXOID | POLYGONOID | CIRCLEOID, POINTOID) => matches!(self, Contains | Distance),
            (BOXOID | LSEGOID, LSEGOID) => self == Overlaps,
            (LSEGOID, BOXOID) => matches!(self, Overlaps | Within),
            (LSEGOID, POINTOID) => self.is_ordering(),
            (ANYRANGEOID, ANYRANGEOID | pg_sys::ANYMULTIRANGEOID) => {
                matches!(self, Lies(_, 0) | Overlaps | Contains | Within | Adjacent | Compare(Comparison::Equal))
            }
            (ANYRANGEOID, pg_sys::ANYELEMENTOID) => self == Contains,
            _ => match (Scalar::of(column, Oid::INVALID), self) {
                (Some(scalar), Compare(Comparison::Equal | Comparison::Unequal)) => scalar.takes(column, argument),
                (Some(scalar), Compare(_) | AxisDistance) => scalar.is_ordered() && scalar.takes(column, argument),
                _ => false,
            },
        }
    }
}

impl Operator {
    /// For an ordering operator that a class has declared as a search operator.
    #[cold]
    pub fn refuse(self) {
        let message = format!("qheap_gist cannot search by this operator on {}", datum::type_name(self.argument));
        ereport!(ERROR, PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED, message);
    }

    fn identify(operator: Oid) -> Option<Operator> {
        let (mut column, mut argument) = (Oid::INVALID, Oid::INVALID);
        // SAFETY: catalog look-ups; `op_input_types` raises an error unless the operator exists and so has a name.
        let (name, is_trusted) = unsafe {
            pg_sys::op_input_types(operator, &mut column, &mut argument);
            let extension = pg_sys::get_extension_oid(c"qheap_gist".as_ptr(), false);
            let is_trusted = operator.to_u32() < pg_sys::FirstNormalObjectId
                || pg_sys::getExtensionOfObject(pg_sys::OperatorRelationId, operator) == extension;
            (CStr::from_ptr(pg_sys::get_opname(operator)).to_bytes(), is_trusted)
        };
        // On boxes these two are not synonyms of `<<|` and `|>>`.
        let is_misleading = column == pg_sys::BOXOID && matches!(name, b"<^" | b">^");
        let test = Test::named(name)?;
        (is_trusted && !is_misleading && test.is_supported(column, argument)).then_some(Operator { test, argument })
    }
}

/// The operators that one column's scans have used so far.
pub struct Operators {
    family: Oid,
    class_type: Oid,
    seen: RefCell<Vec<(pg_sys::StrategyNumber, Oid, Operator)>>,
}

impl Operators {
    pub fn new(family: Oid, class_type: Oid) -> Operators {
        Operators { family, class_type, seen: RefCell::default() }
    }

    #[inline]
    pub fn resolve(&self, key: &pg_sys::ScanKeyData) -> Operator {
        let is_match = |entry: &&(_, _, _)| (entry.0, entry.1) == (key.sk_strategy, key.sk_subtype);
        let seen = self.seen.borrow().iter().find(is_match).map(|entry| entry.2);
        seen.unwrap_or_else(|| self.look_up(key.sk_strategy, key.sk_subtype))
    }

    #[cold]
    fn look_up(&self, strategy: pg_sys::StrategyNumber, subtype: Oid) -> Operator {
        // An exclusion constraint names no subtype.
        let argument = if subtype == Oid::INVALID { self.class_type } else { subtype };
        // SAFETY: a catalog look-up that takes any OIDs.
        let member = unsafe { pg_sys::get_opfamily_member(self.family, self.class_type, argument, strategy as i16) };
        let Some(operator) = (member != Oid::INVALID).then(|| Operator::identify(member)).flatten() else {
            let [column, argument] = [self.class_type, argument].map(datum::type_name);
            ereport!(
                ERROR,
                PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED,
                format!("qheap_gist does not support the operator of strategy {strategy} on {column} and {argument}")
            );
        };
        self.seen.borrow_mut().push((strategy, subtype, operator));
        operator
    }
}

/// Reports, at level INFO, each operator in the class's family that scans would refuse.
///
/// # Safety
/// Runs on the backend's thread, in a transaction.
pub unsafe fn validate_class(opclass: Oid) -> bool {
    // SAFETY: the caller's promise.
    let (class_type, members) =
        unsafe { (pg_sys::get_opclass_input_type(opclass), members_of(pg_sys::get_opclass_family(opclass))) };
    let mut faults = Vec::new();
    if !members.iter().any(|member| member.amoplefttype == class_type) {
        faults.push(format!("has no operator for type {}", datum::type_name(class_type)));
    }
    for member in members {
        let is_ordering = member.amoppurpose as u8 == pg_sys::AMOP_ORDER;
        if Operator::identify(member.amopopr).is_none_or(|operator| operator.test.is_ordering() != is_ordering) {
            // SAFETY: the result is a C string for any OID.
            let name = unsafe { CStr::from_ptr(pg_sys::format_operator(member.amopopr)) };
            faults.push(format!("contains unsupported operator {}", name.to_string_lossy()));
        }
    }
    for fault in &faults {
        let message = format!("operator class {} of access method qheap_gist {fault}", opclass.to_u32());
        ereport!(INFO, PgSqlErrorCode::ERRCODE_INVALID_OBJECT_DEFINITION, message);
    }
    faults.is_empty()
}

/// # Safety
/// Runs on the backend's thread, in a transaction.
unsafe fn members_of(family: Oid) -> Vec<pg_sys::FormData_pg_amop> {
    let unused = Datum::from(0);
    // SAFETY: this cache holds pg_amop rows, which are copied before the list is released.
    unsafe {
        let list =
            pg_sys::SearchSysCacheList(SysCacheIdentifier::AMOPSTRATEGY as i32, 1, family.into(), unused, unused);
        let entries = (*list).members.as_slice((*list).n_members as usize);
        let members = entries.iter().map(|&entry| *pg_sys::GETSTRUCT(&raw mut (*entry).tuple).cast()).collect();
        pg_sys::ReleaseCatCacheList(list);
        members
    }
}
