//! Generates the protobuf code.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto/grp.proto");
    prost_build::compile_fds(protox::compile(["grp.proto"], ["proto"])?)?;
    Ok(())
}
