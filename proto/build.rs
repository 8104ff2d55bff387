//! Generates the protobuf code. `protox` parses the files, so no `protoc` is needed.

use std::{env, error::Error, fs, path::PathBuf};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=grplab");
    let compile = |names: &[&str]| {
        let files = names
            .iter()
            .map(|name| format!("grplab/{name}/v1/{name}.proto"));
        protox::compile(files, ["."])
    };
    let public = prost::Message::encode_to_vec(&compile(&["testbed"])?);
    fs::write(
        PathBuf::from(env::var("OUT_DIR")?).join("testbed.bin"),
        public,
    )?;
    let mut config = tonic_prost_build::Config::new();
    config.enable_type_names().btree_map([".grplab.guest"]);
    tonic_prost_build::configure()
        .bytes(".grplab.group")
        .bytes(".grplab.node")
        .boxed(".grplab.node.v1.Settings.messaging")
        .compile_fds_with_config(compile(&["group", "guest", "medium", "testbed"])?, config)?;
    Ok(())
}
