//! Whole nodes on a small asynchronous network. The testbed's own evidence goes much further.

mod api;
mod network;
mod paper;
mod plus;
