"""Discovery at sample level: what sensing and gsim-plus gain, and how tables follow traffic.

Usage: discovery.py GSIM [sensing] [airtime] [traffic]
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

HIGHWAY = Path(__file__).parents[2] / "configs/traces/highway_1km.fcd.xml.gz"
ALGORITHMS = ("gsim", "gsim-plus")
COVERING = "rsus: [{position_m: [170, 0]}, {position_m: [500, 0]}, {position_m: [830, 0]}]\n"
SENSING_CASES = {
    "No RSU": "rsus: []\n",
    "Three RSUs covering the road": COVERING,
    "Their radars never see 30% of vehicles": COVERING + "radar: {blind_share: 0.3}\n",
    "They are misaligned by 10 degrees": COVERING + "radar: {misalignment_deg: 10}\n",
    "They die as discovery starts": COVERING + "faults: [{kind: radar-silent, at: 0 s}]\n",
}


def emulate(gsim: str, *arguments: object) -> dict[str, Any]:
    command = [gsim, "emulate", "--json", "--log", "error", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    if finished.returncode != 0:
        sys.exit(finished.stderr)
    result: dict[str, Any] = json.loads(finished.stdout)
    return result


def median(runs: list[dict[str, Any]], key: str) -> float:
    """A run that never got there counts as the slowest."""
    return statistics.median(float("inf") if run[key] is None else float(run[key]) for run in runs)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def sensing(gsim: str) -> None:
    heading("50 vehicles, `gsim`, 10 seeds", "Median slots to 99%", "Slowest")
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "scenario.yaml"
        for name, text in SENSING_CASES.items():
            scenario.write_text(text)
            runs = [emulate(gsim, scenario, "--nodes", 50, "--seed", seed) for seed in range(1, 11)]
            slowest = max(median([run], "slots_to_99") for run in runs)
            row(name, f"{median(runs, 'slots_to_99'):g}", f"{slowest:g}")


def airtime(gsim: str) -> None:
    heading("150 vehicles, 5 seeds", "Median slots to 99%", "Median time to 99%")
    for algorithm in ALGORITHMS:
        runs = [
            emulate(gsim, "--nodes", 150, "--algorithm", algorithm, "--seed", seed) for seed in range(1, 6)
        ]
        row(
            f"`{algorithm}`",
            f"{median(runs, 'slots_to_99'):g}",
            f"{1e3 * median(runs, 'seconds_to_99'):.1f} ms",
        )


def traffic(gsim: str) -> None:
    heading("Highway trace, 10 s", "Mean recall", "Mean precision")
    for algorithm in ALGORITHMS:
        run = emulate(gsim, "--trace", HIGHWAY, "--duration", 10, "--algorithm", algorithm)
        row(f"`{algorithm}`", f"{run['mean_recall']:.4f}", f"{run['mean_precision']:.4f}")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (sensing, airtime, traffic)}
    for chosen in sys.argv[2:] or tables:
        tables[chosen](sys.argv[1])
