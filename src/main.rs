//! The `grplab` command.

fn main() {}
