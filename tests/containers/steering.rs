//! `$GRPLAB_POSITION` and `$GRPLAB_STEER` in a container.

use serde_json::json;

use crate::{
    common::{Lab, server::RUN},
    engine::{Image, has_engine},
};

#[test]
fn an_ip_program_steers_from_its_container() {
    if !has_engine() {
        return;
    }
    let images = Lab::new();
    let image = Image::with_shell(&images);
    let script = "until read x y rest < $GRPLAB_POSITION; do sleep 0.1; done
echo goal $y $x 100 > $GRPLAB_STEER";
    let program = json!({"image": image.0, "command": ["/bin/sh", "-c", script], "network": "ip"});
    let lab = Lab::with_scenario(&format!("nodes: {{ a: [3, 40] }}\nprogram: {program}"));
    let server = lab.serve(&["--backend=docker"]);
    lab.await_event(RUN, json!({"nodes": [["a", 40.0, 3.0]]}));
    assert_eq!(server.finish()["trouble_count"], 0);
}
