"""Every reading reaches the ground station, except those of the run's last seconds."""

import json
import subprocess
import sys
from pathlib import Path

GRACE = 15

run = sys.argv[-1]
end = json.loads(Path(run, "summary.json").read_text())["duration"]
logs = subprocess.run(["grplab", "logs", run, "--json"], capture_output=True, check=True).stdout
taken: dict[str, float] = {}
arrived: set[str] = set()
for line in map(json.loads, logs.splitlines()):
    match line["text"].split():
        case ["took", reading] if line["t"] < end - GRACE:
            taken[reading] = line["t"]
        case ["got", reading]:
            arrived.add(reading)

for log in Path(run, "nodes").glob("*+telemetry.log"):
    if "took" not in log.read_text():
        sys.exit(f"{log.name} shows no reading")
if not taken:
    sys.exit("no robot took a reading")
for reading, time in taken.items():
    if reading not in arrived:
        sys.exit(f"the reading {reading}, taken at {time:.1f} s, never arrived")
print(f"all {len(taken)} readings arrived")
