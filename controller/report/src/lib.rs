//! The pages and exports that show a grplab run.
//!
//! The pages' markup, style and scripts are the files in `page/`, joined at compile time.

mod builder;
mod causes;
mod charts;
mod files;
mod graphml;
mod history;
mod memberships;
mod metrics;
mod output;
mod page;
mod printed;
mod rate;
mod spreadsheet;
pub mod sweep;
mod tracks;
mod traffic;

pub use builder::{Builder, write_report};
pub use files::{ReportError, RunInfo, replace as replace_file};
pub use graphml::graphml;
pub use memberships::memberships;
pub use output::{Line, Lines, Output, readable};
pub use page::live_page;
pub use rate::Rate;
