//! The checker, on short stories and against a brute-force version.

mod brute_force;
mod causes;
mod comparison;
mod continuity;
mod crashes;
mod lifetimes;
mod measures;
mod messages;
mod metrics;
mod open_finds;
mod results;
mod road;
mod story;
mod strays;
mod timed;
mod trust;
mod verdicts;
mod warmup;
