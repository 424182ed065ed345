"""Time and memory at start-up, through Cobaya, and how they grow."""

import gc
import resource
import sys
import tempfile
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from cobaya import get_model
from scipy import linalg

from cobaya_shrinkage.inputs.mocks.joining import read_mocks
from cobaya_shrinkage.inputs.options.data import load_observed
from cobaya_shrinkage.inputs.options.settings import parse_settings
from tests.benchmarks.problems import block_of, input_of
from tests.benchmarks.timing import Result, medians, seconds


def saved(folder, p, n, as_covariance=False):
    """A block that reads its mocks or covariance from a file."""
    block, file = block_of(p, n, form="gaussian"), Path(folder) / f"{p}_{n}.npy"
    mocks = block.pop("mocks")
    np.save(file, np.cov(mocks.T) if as_covariance else mocks)
    return {**block, "covariance" if as_covariance else "mocks": str(file), "n_sims": n}


def traced(block):
    """Bytes at the peak, and kept."""
    tracemalloc.start()
    model = get_model(input_of(block))
    gc.collect()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    model.close()
    return peak, kept


def dense():
    p = 5000
    with tempfile.TemporaryDirectory() as folder:
        block = saved(folder, p, 2 * p, as_covariance=True)
        sample = np.load(block["covariance"])
        calls = {
            "ours": lambda: get_model(input_of(block)),
            "eigh": lambda: linalg.eigh(sample, driver="evd"),
        }
        times = np.median([[seconds(call) for call in calls.values()] for _ in range(3)], axis=0)
        peak, kept = np.array(traced(block)) / sample.nbytes
    yield Result("dense start-up, p = 5000", times[0] / times[1], "x one eigh")
    yield Result("dense start-up, p = 5000: peak", peak, "p x p matrices")
    yield Result("dense start-up, p = 5000: kept", round(kept, 2), "p x p matrices")


def _in_fresh_process(file):
    block = {**block_of(20_000, 3), "mocks": file, "form": "gaussian"}
    elapsed = seconds(lambda: get_model(input_of(block)).loglike([0, 0.5]))
    status = Path("/proc/self/status")
    if status.exists():  # Linux carries ru_maxrss over from the parent
        return elapsed, 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def largest():
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        elapsed, memory = pool.submit(
            _in_fresh_process, saved(folder, 20_000, 1000)["mocks"]
        ).result()
    yield Result("start-up, p = 20,000, 1000 mocks", elapsed, "s")
    yield Result("start-up, p = 20,000, 1000 mocks: whole process", memory / 1e9, "GB")


def growth():
    """Ten times p and n. The algebra needs 1000 times the time, and 100 times the memory."""
    for name, small in (("dense", (300, 600)), ("thin", (2000, 100))):
        with tempfile.TemporaryDirectory() as folder:
            blocks = [saved(folder, factor * small[0], factor * small[1]) for factor in (1, 10)]
            times = [
                min(seconds(lambda b=block: get_model(input_of(b))) for _ in range(2))
                for block in blocks
            ]
            peaks = [traced(block)[0] for block in blocks]
        case = f"{name} start-up, from p = {small[0]}, n = {small[1]} to ten times both"
        yield Result(f"{case}: time", times[1] / times[0], "x")
        yield Result(f"{case}: memory", peaks[1] / peaks[0], "x")


def mock_files():
    styles = {
        "comments and tabs": ("# a line of the header\n" * 15, "\t", {}),
        "free-text header and commas": (
            "a line of the header\n" * 15,
            ",",
            {"skiprows": 15, "delimiter": ","},
        ),
    }
    for style, (header, delimiter, keywords) in styles.items():
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder) / f"mock{i}.txt" for i in range(2048)]
            for i, file in enumerate(files):
                table = np.column_stack(
                    [np.linspace(0.01, 0.4, 78), np.random.default_rng(i).random((78, 3))]
                )
                np.savetxt(file, table, "%.8e", delimiter, header=header, comments="")
            data = {"file": "mock0.txt", "coordinate": 0}
            mocks = {"file": "mock*.txt", "columns": [1, 2, 3]}
            settings = parse_settings({"path": folder, "data": data, "mocks": mocks})
            observed = load_observed(settings)
            times = medians(
                {
                    "ours": lambda s=settings, o=observed: read_mocks(s.mocks, o, s.reader),
                    "loadtxt": lambda files=files, k=keywords: [
                        np.loadtxt(file, **k) for file in files
                    ],
                },
                rounds=7,
            )
        yield Result(f"2048 mock files, {style}", times["ours"] / times["loadtxt"], "x loadtxt")
