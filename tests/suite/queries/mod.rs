//! What queries return and what they read. Unless a test says otherwise, the table is `t` and its index is `ix`.

mod changes;
mod churn;
mod counts;
mod definitions;
mod keys;
mod nearest;
mod pages;
mod pair_calls;
mod pair_streams;
mod pairs;
mod planner;
mod privileges;
mod probes;
mod snapshots;
mod tables;
