//! An IP node that is one image, with the image's own user and health check.

use serde_json::json;

use crate::{
    common::{Lab, server::RUN},
    engine::{Image, docker, inspect, succeed, unique_name},
    fleet::Fleet,
};

#[test]
fn an_image_keeps_its_user_and_its_health_check_sees_the_radio() {
    let images = Lab::new();
    let Some(base) = Image::busybox(&images, &[]) else {
        return;
    };
    let recipe = format!(
        "FROM {}\nUSER 1000
HEALTHCHECK --interval=200ms --start-period=1m --retries=3 CMD wget -q -O- localhost:8080/ok
CMD cd /dev/shm; touch ok; id -u; httpd -f -p 8080 & echo $! > pid; wait $!",
        base.0
    );
    images.write("Dockerfile", recipe);
    let image = Image(unique_name());
    succeed(images.command("docker", &["build", "--force-rm", "--tag", &image.0, "."]));
    let lab = Lab::with_scenario(&format!(
        "nodes: {{ a: [0, 0], b: [10, 0] }}\nprogram: {{ image: {}, network: ip }}",
        image.0
    ));
    let server = lab.serve(&["--backend=docker"]);
    let fleet = Fleet::of(&server.running);
    let [a, b] = ["0-a", "1-b"].map(|name| fleet.container(name));
    lab.await_events(RUN, json!({"type": "up"}), 2);
    assert_eq!(inspect(&a, "{{.State.Health.Status}}"), "healthy");
    assert_eq!(docker(&["exec", &a, "ls", "/sys/class/net"]), "lo\nwlan0");

    docker(&["exec", &b, "rm", "/dev/shm/ok"]);
    lab.await_trouble(RUN, "b", "404");
    docker(&["exec", &a, "sh", "-c", "kill $(cat /dev/shm/pid)"]);
    lab.await_trouble(RUN, "a", "exited with status 143");
    server.ctl("inject restart a");
    lab.await_events(RUN, json!({"type": "up", "node": "a"}), 2);

    server.running.interrupt();
    assert_eq!(lab.summary(RUN)["trouble_count"], 2);
    let output = lab.read(&format!("{RUN}/nodes/0-a.log"));
    assert_eq!(output.matches("1000\n").count(), 2, "{output}");
    fleet.assert_gone();
}
