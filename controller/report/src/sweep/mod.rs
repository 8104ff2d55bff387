//! The results of many runs: a tidy CSV, and their means as a page, as figures and as tables.

mod figure;
mod files;
mod labels;
mod means;
mod rows;
mod tables;

pub use files::{file_names, write};
pub use rows::{Repetition, Row, metrics};
pub use tables::text;
