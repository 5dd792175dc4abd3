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
mod life_cycle;
mod memory;
mod power_loss;
mod pruning;
mod serializable_histories;
mod standby;
mod tools;
mod workers;
