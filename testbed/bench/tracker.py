"""Runs gsim's tracker and Stone Soup's global nearest-neighbour tracker on the same detections.

Each vehicle gives at most one detection, with no speed, because that is what the peer takes.
"""

import argparse
import gzip
import json
import resource
import subprocess
import tempfile
import time
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.tree import DetectionKDTreeMixIn
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

Points = NDArray[np.float64]

TRACE = Path(__file__).parents[2] / "configs/traces/highway_1km.fcd.xml.gz"
RADAR_M = np.array([500.0, -12.0])
SCAN_S = 0.1
DETECTION_PROBABILITY = 0.9
NOISE_M = 0.5
FALSE_RETURNS = 5
GOSPA_CUTOFF_M = 10.0
UNSCORED_SCANS = 5

# The peer gets the settings that gsim has by default.
ACCELERATION_MPS2 = 1.0
NEW_SPEED_SIGMA_MPS = 15.0
GATE_SIGMAS = 4.0
CONFIRM_HITS = 3
COAST_S = 0.45


class IndexedNearestNeighbour(DetectionKDTreeMixIn, GNNWith2DAssignment):  # type: ignore[misc]
    """Stone Soup's k-d tree spares it the distance from every track to every detection."""


def read_highway() -> list[Points]:
    with gzip.open(TRACE) as file:
        steps = ElementTree.parse(file).getroot()
    places = ([(float(car.attrib["x"]), float(car.attrib["y"])) for car in step] for step in steps)
    return [np.array(step) - RADAR_M for step in places]


def side_by_side(highway: Sequence[Points], roads: int, scans: int) -> list[Points]:
    """Parallel roads, each with another stretch of the trace."""
    return [
        np.vstack([highway[road * scans + scan] + (0.0, 25.0 * road) for road in range(roads)])
        for scan in range(scans)
    ]


def within(points: Points, range_m: float) -> Points:
    inside: Points = points[np.hypot(*points.T) <= range_m]
    return inside


def detect(truth: Points, range_m: float, random: np.random.Generator) -> Points:
    seen = truth[random.random(len(truth)) < DETECTION_PROBABILITY]
    radius, turn = random.random((2, random.poisson(FALSE_RETURNS)))
    clutter = range_m * np.sqrt(radius) * np.exp(2j * np.pi * turn)
    returns = [seen + random.normal(0.0, NOISE_M, seen.shape), np.column_stack([clutter.real, clutter.imag])]
    return random.permutation(np.vstack(returns)).round(3)


def gospa(truth: Points, tracks: Points) -> float:
    """With p = 2 and alpha = 2."""
    costs = np.minimum(cdist(truth, tracks), GOSPA_CUTOFF_M) ** 2
    unpaired = abs(len(truth) - len(tracks))
    return float(np.sqrt(costs[linear_sum_assignment(costs)].sum() + unpaired * GOSPA_CUTOFF_M**2 / 2))


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_gsim(gsim: Path, scans: Sequence[Points], range_m: float) -> tuple[list[Points], float]:
    """The tracks of each scan, and the CPU seconds of the whole process, parsing and printing included."""
    with tempfile.TemporaryDirectory() as folder:
        table, config = Path(folder, "detections.csv"), Path(folder, "rsu.yaml")
        rows = (f"{index * SCAN_S:.1f},{x},{y}\n" for index, scan in enumerate(scans) for x, y in scan)
        table.write_text("time,x,y\n" + "".join(rows))
        radar = f"replay: {table.name}, range_m: {range_m}, noise_m: {NOISE_M}, angle_noise_deg: 0"
        config.write_text(f"rsu: {{radars: [{{{radar}, whole_objects: true}}]}}\n")
        options = ["--format", "csv", "--tracks", "--config", str(config), "--json", "--log", "warn"]
        before_s = children_cpu_s()
        output = subprocess.check_output([gsim, "inspect", "radar", table, *options])
        cpu_s = children_cpu_s() - before_s
    lines = (json.loads(line)["tracks"] for line in output.splitlines())
    return [np.reshape([(track["x"], track["y"]) for track in line], (-1, 2)) for line in lines], cpu_s


def run_stone_soup(scans: Sequence[Points]) -> tuple[list[Points], float]:
    sensor = LinearGaussian(ndim_state=4, mapping=(0, 2), noise_covar=np.eye(2) * NOISE_M**2)
    predictor = KalmanPredictor(
        CombinedLinearGaussianTransitionModel([ConstantVelocity(ACCELERATION_MPS2**2)] * 2)
    )
    updater = KalmanUpdater(sensor)
    hypothesiser = DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=GATE_SIGMAS)
    associator = IndexedNearestNeighbour(hypothesiser, predictor, updater, max_distance=20.0)
    prior = GaussianState(np.zeros((4, 1)), np.diag([0.0, NEW_SPEED_SIGMA_MPS**2] * 2))
    initiator = MultiMeasurementInitiator(
        prior_state=prior,
        deleter=UpdateTimeDeleter(timedelta(seconds=2.5 * SCAN_S)),
        data_associator=associator,
        updater=updater,
        measurement_model=sensor,
        min_points=CONFIRM_HITS,
    )
    start = datetime(2000, 1, 1)
    times = (start + timedelta(seconds=index * SCAN_S) for index in range(len(scans)))
    detections = [
        (now, {Detection(point, timestamp=now, measurement_model=sensor) for point in scan})
        for now, scan in zip(times, scans, strict=True)
    ]
    deleter = UpdateTimeDeleter(timedelta(seconds=COAST_S))
    tracker = MultiTargetTracker(initiator, deleter, detections, associator, updater)
    before_s = time.process_time()
    places = [[np.ravel(track.state_vector)[[0, 2]] for track in tracks] for _, tracks in tracker]
    return [np.reshape(scan, (-1, 2)) for scan in places], time.process_time() - before_s


def compare(gsim: Path, scene: str, vehicles: Sequence[Points], range_m: float) -> None:
    random = np.random.default_rng(1)
    truths = [within(step, range_m) for step in vehicles]
    scans = [detect(truth, range_m, random) for truth in truths]
    targets = np.mean([len(truth) for truth in truths])
    for name, (tracks, cpu_s) in [
        ("gsim", run_gsim(gsim, scans, range_m)),
        ("Stone Soup", run_stone_soup(scans)),
    ]:
        scores = [gospa(truth, within(found, range_m)) for truth, found in zip(truths, tracks, strict=True)]
        score, scan_ms = np.mean(scores[UNSCORED_SCANS:]), cpu_s / len(scans) * 1e3
        print(f"| {scene} | {targets:.0f} | {name} | {score:.2f} | {scan_ms:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gsim", type=Path, help="the binary")
    gsim = parser.parse_args().gsim
    # One pair 5 m apart, one vehicle missed and one track false.
    assert np.isclose(gospa(np.array([[0, 0], [50, 0]]), np.array([[3, 4], [100, 100]])), np.sqrt(125))
    highway = read_highway()
    print("| Scene | Targets | Tracker | Mean GOSPA, m | CPU ms a scan |\n|---|---|---|---|---|")
    compare(gsim, "Highway", highway, 200.0)
    compare(gsim, "Five highways", side_by_side(highway, roads=5, scans=40), 490.0)


if __name__ == "__main__":
    main()
