"""Follows each page of docs/tutorials as a reader would. CONTRIBUTING.md has the rules for a page."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
GRPLAB = Path(os.environ.get("GRPLAB", ROOT / "target/debug/grplab")).resolve()
BLOCK = re.compile(r"^( *)```([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
EXITS = re.compile(r"^(\S.*?)\s+#.*\bexits (\d+)\b.*$", re.MULTILINE)
# Printed before each block, to tell whose output is whose.
MARK = "\x1e"
# Compose 1 is a command of its own.
DOCKER = """#!/bin/sh
if [ "$1" = compose ] && ! {0} compose version >/dev/null 2>&1; then shift; exec docker-compose "$@"; fi
exec {0} "$@"
"""


def read(page):
    """The page as one script, and for each block of commands the lines that it must print."""
    script, outputs = ["set -eo pipefail"], []
    for indent, fence, text in BLOCK.findall(page):
        text = re.sub(f"(?m)^{indent}", "", text)
        match shlex.split(fence):
            case [_, "skip"]:
                pass
            case [_, title] if title.startswith("title="):
                path = shlex.quote(title.removeprefix("title="))
                script.append(
                    f'mkdir -p "$(dirname {path})"; printf %s {shlex.quote(text)} >{path}'
                )
            case ["sh"]:
                checked = EXITS.sub(r"status=0; \1 || status=$?; test $status = \2", text)
                script += [f"echo {MARK}", checked]
                outputs.append([])
            case ["text"] if outputs:
                outputs[-1] += text.splitlines()
            case _:
                pytest.fail(f"```{fence} is neither run, saved nor compared; mark it `skip`")
    assert outputs, "the page has no commands"
    return "\n".join([*script, f"echo {MARK}"]), outputs


def surroundings(scratch):
    """Puts `grplab` on the path, and keeps ports and container names apart from the host's."""
    tools = scratch / "bin"
    tools.mkdir()
    (tools / "grplab").symlink_to(GRPLAB)
    if docker := shutil.which("docker"):
        (tools / "docker").write_text(DOCKER.format(shlex.quote(docker)))
        (tools / "docker").chmod(0o755)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    return {
        **os.environ,
        "PATH": os.pathsep.join([str(tools), str(Path(sys.executable).parent), os.environ["PATH"]]),
        "GRPLAB": str(GRPLAB),
        "GRPLAB_PORT": str(port),
        "GRPLAB_IMAGE": f"grplab-tutorial-{port}",
        "COMPOSE_PROJECT_NAME": f"grplab-tutorial-{port}",
    }


def remove_image(name):
    if shutil.which("docker"):
        subprocess.run(["docker", "image", "rm", name], capture_output=True, check=False)


def follow(page, scratch):
    script, outputs = read(page)
    checkout, log = scratch / "checkout", scratch / "log"
    for name in ("examples", "deploy"):
        shutil.copytree(ROOT / name, checkout / name)
    environment = surroundings(scratch)
    streams = {"stdin": subprocess.DEVNULL, "stderr": subprocess.STDOUT}
    with log.open("a") as file:
        shell = subprocess.Popen(
            ["bash", "-c", f"trap 'echo \"failed: $BASH_COMMAND\"' ERR\n{script}"],
            cwd=checkout,
            env=environment,
            start_new_session=True,
            stdout=file,
            **streams,
        )
    try:
        status = shell.wait(timeout=600)
    finally:
        # Whatever the page left in the background.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGTERM)
        remove_image(environment["GRPLAB_IMAGE"])
    printed = log.read_text(errors="replace")
    assert status == 0, printed
    for lines, text in zip(outputs, printed.split(MARK)[1:-1], strict=True):
        # A terminal wraps and pads lines as it likes.
        rest = " ".join(text.split())
        for part in filter(str.strip, re.split("[…\n]", "\n".join(lines))):
            _, found, rest = rest.partition(" ".join(part.split()))
            assert found, f"{part!r} is not in this output, or not in its place:\n{text}"


def keep_reports(checkout, kept):
    for file in [*checkout.glob("**/report.html"), *checkout.glob("**/junit.xml")]:
        copy = kept / file.relative_to(checkout)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, copy)


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/tutorials/*.md")), ids=lambda it: it.stem)
def test_a_tutorial_works_as_written(page, tmp_path):
    try:
        follow(page.read_text(), tmp_path)
    finally:
        if kept := os.environ.get("KEEP_REPORTS"):
            keep_reports(tmp_path / "checkout", Path(kept, page.stem))
    for workflow in tmp_path.glob("**/.github/workflows/*.yml"):
        subprocess.run(
            [shutil.which("actionlint") or ROOT / ".tools/bin/actionlint", workflow], check=True
        )


PAGE = """
```yaml title="a b/it's.txt"
one 2 three
```
```sh
cat "a b/it's.txt"
false  # exits 1
```
```text
one … three
```
"""


def test_a_page_that_is_right_passes(tmp_path):
    follow(PAGE, tmp_path)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("false", "true"), ("  # exits 1", ""), ("one …", "three …"), ("cat", "exit #")],
)
def test_a_page_that_is_wrong_fails(right, wrong, tmp_path):
    with pytest.raises((AssertionError, ValueError)):
        follow(PAGE.replace(right, wrong), tmp_path)
