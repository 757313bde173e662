"""Peak memory of each of four Dask workers against that of a local solve, each above its idle level.

    python -m benchmarks.cluster [--model flight_time] [--points 161] [--workers 4]

A process is idle once it has solved the model on a tiny grid, which loads the libraries and the compiled
sweeps. Peaks are the kernel's own high-water marks, so this runs only on Linux.
"""

import argparse
import gc
import re
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
from distributed import Client, LocalCluster

import symreach as sr

_WARM_UP_POINTS = 12
_MOST_SHARE = 0.4


def peak() -> int:
    (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return 1024 * int(kibibytes)


def reset_peak() -> int:
    """The bytes that are resident now, from which the peak starts again."""
    gc.collect()
    Path("/proc/self/clear_refs").write_text("5")
    return peak()


def bytes_sent(dask_worker) -> int:
    return dask_worker.transfer_outgoing_bytes_total


def warm_up(model: sr.Model, **arguments) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SymreachWarning)
        sr.solve(model, points=_WARM_UP_POINTS, progress=False, **arguments)


def solve_locally(model: sr.Model, output: Path) -> tuple[int, int, float]:
    warm_up(model, output=output)
    idle, start = reset_peak(), process_time()
    sr.solve(model, output=output, progress=False)
    return idle, peak() - idle, process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--model", default="flight_time")
    parser.add_argument("--points", type=int, default=161)
    parser.add_argument("--workers", type=int, default=4)
    given = parser.parse_args()
    model = sr.load(given.model).replace(points=given.points)
    with tempfile.TemporaryDirectory() as folder:
        local, spread = Path(folder, "local.nc"), Path(folder, "cluster.nc")
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            idle, whole, seconds = pool.submit(solve_locally, model, local).result()
        print(
            f"local     idle {idle / 1e6:5.0f} MB, peak above it {whole / 1e6:5.0f} MB, {seconds:.1f} CPU s"
        )
        shares = solve_on_cluster(model, spread, given.workers, whole)
        same = np.array_equal(sr.load_solution(local).values, sr.load_solution(spread).values)
    print(f"largest share {max(shares):.0%}; the two results are {'identical' if same else 'DIFFERENT'}")
    if not same or (given.workers >= 4 and max(shares) > _MOST_SHARE):
        raise SystemExit(1)


def solve_on_cluster(model: sr.Model, output: Path, workers: int, whole: int) -> list[float]:
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=workers, **settings) as cluster, Client(cluster) as client:
        warm_up(model, client=client, output=output)
        idle, own_idle, start = client.run(reset_peak), reset_peak(), perf_counter()
        steps = sr.solve(model, client=client, output=output, progress=False).settings["steps"]
        seconds, own = perf_counter() - start, peak() - own_idle
        above = {address: most - idle[address] for address, most in client.run(peak).items()}
        traffic = sum(client.run(bytes_sent).values())
    for number, (address, used) in enumerate(above.items()):
        print(
            f"worker {number}  idle {idle[address] / 1e6:5.0f} MB, peak above it {used / 1e6:5.0f} MB, "
            f"{used / whole:.0%} of the local solve's"
        )
    print(f"client    idle {own_idle / 1e6:5.0f} MB, peak above it {own / 1e6:5.0f} MB, with the scheduler")
    print(f"cluster   {seconds:.1f} s, {steps} steps, {traffic / 1e6:.0f} MB sent by the workers")
    return [used / whole for used in above.values()]


if __name__ == "__main__":
    main()
