"""The fixture, on nodes that are Compose stacks."""

import os
import socket
import subprocess
from pathlib import Path

import grpc
import pytest
from grplab.client import CallError

SCRIPT = Path(__file__).parents[2] / "examples/robots/base-image.sh"
PROBE = "docker version && which busybox && (docker compose version || docker-compose version)"


@pytest.fixture
def scenario(tmp_path):
    if subprocess.run(["sh", "-c", PROBE], capture_output=True, check=False).returncode:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("it needs Compose")
    image = f"grplab-test-stack-{os.getpid()}"
    subprocess.run([SCRIPT, image], check=True)
    (tmp_path / "robot.yml").write_text(f"""services:
  shell: {{ image: {image}, command: sleep 600 }}
  api: {{ image: {image}, command: httpd -f -p 8080 -h /etc, ports: ["8080"] }}
""")
    (tmp_path / "robots.yaml").write_text("""
program: { compose: robot.yml }
nodes: { r1: [0, 0], r2: [100, 0] }
expect: [{ in: r2, service: api, run: pidof httpd }]
""")
    yield tmp_path / "robots.yaml"
    subprocess.run(["docker", "rmi", image], check=True)


def test_a_stack_needs_no_option(scenario, testbed):
    testbed.load(scenario)
    fetch = ["wget", "-q", "-O-", "r1:8080/hosts"]
    assert testbed.exec("r2", *fetch).status == 0
    host, port = testbed.published("r1", 8080).split(":")
    with socket.create_connection((host, int(port))) as dashboard:
        dashboard.sendall(b"GET /hosts HTTP/1.0\r\n\r\n")
        assert b"200 OK" in dashboard.makefile("rb").readline()
    testbed.inject(kill="r1", service="api")
    assert b"refused" in testbed.exec("r2", *fetch).stderr
    with pytest.raises(CallError) as refusal:
        testbed.exec("r1", "true", service="api")
    assert refusal.value.code == grpc.StatusCode.FAILED_PRECONDITION
    testbed.inject(restart="r1", service="api")
    assert testbed.exec("r1", "pidof", "httpd", service="api").status == 0
