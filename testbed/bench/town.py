"""Times loading a large town, and one emulation in it and in a small one. Usage: town.py GSIM"""

import json
import random
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

BLOCK_M = 100
LANE_POINTS = 8
VEHICLES = 100
REPEATS = 3


def edge(start: tuple[int, int], end: tuple[int, int]) -> str:
    (x, y), east, north = start, end[0] - start[0], end[1] - start[1]
    name, text = f"{x}/{y}to{end[0]}/{end[1]}", ""
    for index, right_m in enumerate((8.0, 4.8, 1.6)):
        x_m, y_m = x * BLOCK_M + north * right_m, y * BLOCK_M - east * right_m
        steps_m = (10 + 80 * point / (LANE_POINTS - 1) for point in range(LANE_POINTS))
        shape = " ".join(f"{x_m + east * step_m:.2f},{y_m + north * step_m:.2f}" for step_m in steps_m)
        text += f'<lane id="{name}_{index}" index="{index}" speed="13.89" length="80.00" shape="{shape}"/>\n'
    return f'<edge id="{name}" from="{x}/{y}" to="{end[0]}/{end[1]}" priority="1">\n{text}</edge>\n'


def write_town(folder: Path, blocks: int) -> tuple[Path, Path]:
    """A grid with four houses in each block."""
    network, buildings = folder / f"{blocks}.net.xml", folder / f"{blocks}.poly.xml"
    corners = [(x, y) for x in range(blocks + 1) for y in range(blocks + 1)]
    streets = [((x, y), end) for x, y in corners for end in ((x + 1, y), (x, y + 1)) if max(end) <= blocks]
    with network.open("w") as file:
        file.write("<net>\n")
        file.writelines(edge(a, b) + edge(b, a) for a, b in streets)
        file.writelines(f'<junction id="{x}/{y}" x="{x * BLOCK_M}" y="{y * BLOCK_M}"/>\n' for x, y in corners)
        for (x, y), (u, v) in streets + [(b, a) for a, b in streets]:
            for onward in (f"{u + 1}/{v}", f"{u - 1}/{v}", f"{u}/{v + 1}", f"{u}/{v - 1}"):
                ways = f'from="{x}/{y}to{u}/{v}" to="{u}/{v}to{onward}"'
                file.write(f'<connection {ways} fromLane="0" toLane="0" dir="s" state="M"/>\n')
        file.write("</net>\n")
    lots_m = [block * BLOCK_M + inset_m for block in range(blocks) for inset_m in (15, 55)]
    shapes = (f"{x},{y} {x + 30},{y} {x + 30},{y + 30} {x},{y + 30}" for x in lots_m for y in lots_m)
    polygons = "".join(f'<poly type="building" shape="{shape}"/>\n' for shape in shapes)
    buildings.write_text(f"<additional>\n{polygons}</additional>\n")
    return network, buildings


def emulate(gsim: str, network: Path, buildings: Path, vehicles: int, duration: str) -> tuple[int, float]:
    """Links times slots, for vehicles in the town's first square kilometre, and the least CPU time."""
    draw = random.Random(1)
    places_m = [[draw.uniform(0, 1000), draw.randrange(11) * BLOCK_M] for _ in range(vehicles)]
    scenario = network.with_name("scenario.yaml")
    settings = {
        "map": {"network": str(network), "buildings": str(buildings)},
        "duration": duration,
        "air": {"model": "urban"},
        "vehicles": [{"position_m": place_m} for place_m in places_m],
        "rsus": [],
    }
    scenario.write_text(json.dumps(settings))
    times_s = []
    for _ in range(REPEATS):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        output = subprocess.check_output([gsim, "emulate", str(scenario), "--json"])
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times_s.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    result = json.loads(output)
    return result["true_pairs"] * result["slots"], min(times_s)


def measure(gsim: str, folder: Path, blocks: int) -> str:
    network, buildings = write_town(folder, blocks)
    _, loading_s = emulate(gsim, network, buildings, 1, "5 ms")
    count, total_s = emulate(gsim, network, buildings, VEHICLES, "200 ms")
    return (
        f"| {network.stat().st_size / 1e6:.1f} MB | {4 * blocks**2} | {loading_s:.2f} s | {count} "
        f"| {(total_s - loading_s) / count * 1e6:.0f} µs |"
    )


if __name__ == "__main__":
    print("| Network | Buildings | CPU time to load | Links × slots | CPU a link and slot |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for side in (10, 112):
            print(measure(sys.argv[1], Path(scratch), side), flush=True)
