"""Measures `gsim run` on the real UHD over a fake B210: a codebook's pauses, and the return after unplugging.

Usage: testbed/boards/with-board b210 python3 testbed/bench/drivers.py GSIM
"""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

SHIPPED = Path(__file__).resolve().parents[2] / "configs/b210.yaml"
AS_CODEBOOK = {
    "  # transmit: true": "  transmit: true",
    "  beams: 1 ": "  beams: 12 ",
    "  front_end: omni": "  front_end: codebook",
}
CODEBOOK_RUN_S = 10
MOST_PAUSE_MS = 1
MOST_LATE_SHARE = 0.01
MOST_RETURN_S = 15
# The daemon tries again less often the longer its radio is away.
ABSENCES_S = (1, 2, 5, 10, 30)
PATIENCE_S = 120

Daemon = subprocess.Popen[bytes]


@contextmanager
def running(gsim: str, config: Path, unplugged: Path) -> Iterator[Daemon]:
    environment = os.environ | {"FAKE_UNPLUG": str(unplugged)}
    quiet = subprocess.DEVNULL
    daemon = subprocess.Popen([gsim, "run", config], env=environment, stdout=quiet, stderr=quiet)
    try:
        yield daemon
    finally:
        daemon.kill()
        daemon.wait()


def get(route: str) -> str:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return str(opener.open(f"http://127.0.0.1:9184{route}", timeout=5).read().decode())


def is_on_grid() -> bool:
    try:
        return re.search(r"^gsim_on_grid(\{.*\})? 1$", get("/metrics"), re.MULTILINE) is not None
    except OSError:
        return False


def seconds_until(daemon: Daemon, *, on_grid: bool) -> float:
    began = time.monotonic()
    while is_on_grid() != on_grid:
        if daemon.poll() is not None:
            sys.exit(f"gsim run ended with status {daemon.returncode}")
        if time.monotonic() - began > PATIENCE_S:
            sys.exit(f"gsim_on_grid did not become {int(on_grid)} in {PATIENCE_S} s")
        time.sleep(0.1)
    return time.monotonic() - began


def codebook_keeps_up(gsim: str, folder: Path) -> bool:
    text = SHIPPED.read_text()
    for shipped, wanted in AS_CODEBOOK.items():
        if shipped not in text:
            sys.exit(f"{SHIPPED} no longer has {shipped!r}")
        text = text.replace(shipped, wanted, 1)
    config = folder / "codebook.yaml"
    config.write_text(text)
    with running(gsim, config, folder / "never") as daemon:
        seconds_until(daemon, on_grid=True)
        time.sleep(CODEBOOK_RUN_S)
        counters = json.loads(get("/api/v1/status"))["nodes"][0]["counters"]
    radio, sent = counters["radio"], sum(map(sum, counters["frames_sent"].values()))
    pause_ms = radio["longest_pause_ns"] / 1e6
    faults = ", ".join(
        f"{radio[key]} {key}" for key in ("overflows", "failures", "late_beams", "late_bursts")
    )
    print(
        f"codebook at 10 MS/s for {CODEBOOK_RUN_S} s: {counters['slots']} slots, {sent} frames sent, {faults}"
    )
    print(f"longest time between two reads {pause_ms:.3f} ms; target {MOST_PAUSE_MS} ms")
    steers = sent > 0 and radio["late_beams"] <= MOST_LATE_SHARE * 2 * counters["slots"]
    return bool(steers and radio["overflows"] == radio["failures"] == 0 and pause_ms <= MOST_PAUSE_MS)


def returns_in_time(gsim: str, folder: Path) -> bool:
    unplugged = folder / "unplugged"
    times_s = []
    with running(gsim, SHIPPED, unplugged) as daemon:
        print(f"from the start: on the grid after {seconds_until(daemon, on_grid=True):.1f} s")
        for absence_s in ABSENCES_S:
            unplugged.touch()
            seconds_until(daemon, on_grid=False)
            time.sleep(absence_s)
            unplugged.unlink()
            times_s.append(seconds_until(daemon, on_grid=True))
            print(f"unplugged for {absence_s} s: on the grid after {times_s[-1]:.1f} s")
    print(f"median {statistics.median(times_s):.1f} s, most {max(times_s):.1f} s; target {MOST_RETURN_S} s")
    return max(times_s) <= MOST_RETURN_S


def main() -> None:
    if len(sys.argv) != 2 or "FAKE_NAMESPACE" not in os.environ:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        met = [measure(sys.argv[1], Path(folder)) for measure in (codebook_keeps_up, returns_in_time)]
    sys.exit(0 if all(met) else "a target was missed")


if __name__ == "__main__":
    main()
