//! Lets a test break a backend at a named step. Release builds leave this out.
//!
//! `qheap_gist.fail_at` is `step:action` or `step:action:n`, to act from the nth time that a process gets there.
//! `qheap_gist.fail_allocations_from` is n, to refuse Rust its nth allocation from then on, and every later one.
//! `qheap_gist.small_limits` lets a small table fill its runs and its metapage.

use std::cell::{Cell, RefCell};
use std::ffi::CString;

use pgrx::guc::{GucContext, GucFlags, GucRegistry, GucSetting};
use pgrx::{PgSqlErrorCode, ereport, pg_sys};

static FAIL_AT: GucSetting<Option<CString>> = GucSetting::<Option<CString>>::new(None);
static FAIL_ALLOCATIONS_FROM: GucSetting<i32> = GucSetting::<i32>::new(0);
pub static SMALL_LIMITS: GucSetting<bool> = GucSetting::<bool>::new(false);

/// The advisory lock that the `wait` action takes in shared mode.
const GATE: i64 = 4242;

const SIGINT: i32 = 2;
const SIGKILL: i32 = 9;

unsafe extern "C" {
    safe fn raise(signal: i32) -> i32;
}

thread_local! {
    /// The setting that is being counted for, and how often its step was reached.
    static REACHED: RefCell<(String, u32)> = const { RefCell::new((String::new(), 0)) };
    /// The same for allocations.
    static ALLOCATIONS: Cell<(i32, i32)> = const { Cell::new((0, 0)) };
}

pub fn register() {
    let about = c"Breaks a backend at a named step, for tests.";
    GucRegistry::define_string_guc(
        c"qheap_gist.fail_at",
        about,
        about,
        &FAIL_AT,
        GucContext::Suset,
        GucFlags::default(),
    );
    let (name, about) = (c"qheap_gist.fail_allocations_from", c"Runs a backend out of memory, for tests.");
    let (context, flags) = (GucContext::Suset, GucFlags::default());
    GucRegistry::define_int_guc(name, about, about, &FAIL_ALLOCATIONS_FROM, 0, i32::MAX, context, flags);
    let (name, about) = (c"qheap_gist.small_limits", c"Lowers the limits of the page format, for tests.");
    GucRegistry::define_bool_guc(name, about, about, &SMALL_LIMITS, GucContext::Suset, GucFlags::default());
}

/// Counts an allocation, and says whether it should fail. It allocates nothing itself.
pub fn is_out_of_memory() -> bool {
    // SAFETY: a setting, read on the backend's thread.
    let (first, (counted, times)) = (unsafe { *FAIL_ALLOCATIONS_FROM.as_ptr() }, ALLOCATIONS.get());
    let times = if counted == first { times.saturating_add(1) } else { 1 };
    ALLOCATIONS.set((first, times));
    first != 0 && times >= first
}

pub fn reached(step: &str) {
    let Some(setting) = FAIL_AT.get().and_then(|setting| setting.into_string().ok()) else { return };
    let mut parts = setting.split(':');
    if parts.next() != Some(step) {
        return;
    }
    let (action, first) = (parts.next(), parts.next().and_then(|count| count.parse().ok()).unwrap_or(1));
    let times = REACHED.with_borrow_mut(|(counted, times)| {
        *times = if *counted == setting { *times + 1 } else { 1 };
        counted.clone_from(&setting);
        *times
    });
    match action {
        _ if times < first => {}
        Some("crash") => crash(step),
        Some("exit") => {
            ereport!(FATAL, PgSqlErrorCode::ERRCODE_ADMIN_SHUTDOWN, format!("exit at {step}"));
        }
        Some("full") => {
            ereport!(ERROR, PgSqlErrorCode::ERRCODE_DISK_FULL, format!("disk full at {step}"));
        }
        Some("wait") => wait(),
        // Neither looks for interrupts, so it is the work itself that must notice them.
        Some("cancel") => _ = raise(SIGINT),
        Some("slow") => std::thread::sleep(std::time::Duration::from_millis(200)),
        _ => {
            ereport!(ERROR, PgSqlErrorCode::ERRCODE_RAISE_EXCEPTION, format!("failure at {step}"));
        }
    }
}

/// Flushes the log first, so that recovery replays everything up to this very step.
fn crash(step: &str) {
    pgrx::log!("crash at {step}");
    // SAFETY: the position is that of a record which this process has written, or zero.
    unsafe { pg_sys::XLogFlush(pg_sys::XactLastRecEnd) };
    raise(SIGKILL);
}

fn wait() {
    let gate = [Some(GATE.into())];
    // SAFETY: both functions take one `bigint`.
    unsafe {
        pgrx::direct_function_call_as_datum(pg_sys::pg_advisory_lock_shared_int8, &gate);
        pgrx::direct_function_call_as_datum(pg_sys::pg_advisory_unlock_shared_int8, &gate);
    }
}
