"""Times `gsim emulate` to 99% recall on the paper's road. Usage: emulate.py GSIM"""

import json
import os
import subprocess
import sys
import time


def measure(gsim: str, nodes: int) -> str:
    began = time.monotonic()
    command = [gsim, "emulate", "--nodes", str(nodes), "--k", "3", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        result = json.load(process.stdout)
        _, _, usage = os.wait4(process.pid, 0)
    wall_s, cpu_s = time.monotonic() - began, usage.ru_utime + usage.ru_stime
    links = result["true_pairs"]
    return (
        f"| {nodes} | {links} | {result['slots_to_99']} | {wall_s:.1f} s | {cpu_s:.1f} s "
        f"| {usage.ru_maxrss / 1024:.0f} MB | {cpu_s / links / result['slots'] * 1e6:.0f} µs |"
    )


if __name__ == "__main__":
    print("| Vehicles | Links | Slots to 99% | Wall time | CPU time | Memory | CPU a link and slot |")
    print("|---|---|---|---|---|---|---|")
    for count in (30, 150, 1000):
        print(measure(sys.argv[1], count), flush=True)
