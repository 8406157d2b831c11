"""Runs the faults scenario for many slots and judges the result. Usage: soak.py GSIM [SLOTS]"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SCENARIO = str(Path(__file__).parent.parent / "configs/scenarios/faults.yaml")
MEMORY_LIMIT_MB = 64
# Between the run's second and last quarter. A leak of 8 bytes a slot is twice this.
GROWTH_LIMIT_MB = 2


def resident_mb(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * 4096 / 2**20


def duration_s(gsim: str, slots: int) -> float:
    timing = json.loads(subprocess.check_output([gsim, "check", SCENARIO, "--json"]))["derived"]["timing"]
    return float((slots // timing["slots_per_period"] + 1) * timing["sensing_period_ns"] / 1e9)


def main(gsim: str, slots: int) -> bool:
    began, memory_mb = time.monotonic(), []
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        command = [gsim, "emulate", SCENARIO, "--duration", str(duration_s(gsim, slots)), "--log", "error"]
        command += ["--json", "--per-node", "--listen", "127.0.0.1:0", "--out", f"{folder}/run"]
        process = subprocess.Popen(command, stdout=output)
        while process.poll() is None:
            memory_mb.append(resident_mb(process.pid))
            time.sleep(0.25)
        if process.returncode != 0:
            print(f"gsim ended with status {process.returncode}")
            return False
        output.seek(0)
        result = json.load(output)

    quarter = max(len(memory_mb) // 4, 1)
    early_mb, late_mb = (
        statistics.median(part) for part in (memory_mb[quarter:][:quarter], memory_mb[-quarter:])
    )
    nodes, air = result["per_node"], result["air"]
    print(f"{result['slots']} slots, {result['seconds']:.0f} s simulated in {time.monotonic() - began:.0f} s")
    print(f"mean recall {result['mean_recall']:.3f}, mean precision {result['mean_precision']:.3f}")
    for node in nodes:
        print(f"{node['name']}: {node['starts']} starts; since the last, {node['counters']['radio']}")
    print(f"{air['bursts']} bursts began within {air['burst_offset_ns']} ns of their place")
    strays, peak_mb, growth_mb = air["stray_emissions"], max(memory_mb), late_mb - early_mb
    checks = {
        f"{strays} emissions outside their sub-slot": strays == 0 < air["bursts"],
        f"{peak_mb:.1f} MB at most for all {len(nodes)} nodes and the air": peak_mb < MEMORY_LIMIT_MB,
        f"{growth_mb:+.1f} MB from the second quarter to the last": growth_mb < GROWTH_LIMIT_MB,
    }
    for finding, passed in checks.items():
        print(f"{'ok' if passed else 'FAILED':8}{finding}")
    return all(checks.values())


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 1_000_000) else 1)
