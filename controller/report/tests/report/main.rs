//! What the pages and exports hold. How the pages behave is tested in `tests/browser`.

mod graphml;
mod logs;
mod page;
mod sweep;
