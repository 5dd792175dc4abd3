//! What a DBA relies on: crashes, concurrency, standbys, bounded resources, damage and the tools for them.

mod breaks;
mod load;
mod points;

mod bloat;
mod concurrency;
mod crashes;
mod damage;
mod exclusion;
mod format;
mod late_logging;
mod life_cycle;
mod memory;
mod out_of_memory;
mod parallel_builds;
mod power_loss;
mod pruning;
mod serializable_histories;
mod server_settings;
mod small_limits;
mod standby;
mod tools;
mod worker_limits;
mod workers;
