//! Generates the protobuf code.

fn main() {}
