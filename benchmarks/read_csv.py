"""Time `read_matrix` against ``numpy.loadtxt`` on clean 100 MB CSV files, and trace its memory.

Run: python benchmarks/read_csv.py
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from feasible_bpdn.files import read_matrix

# Shape and number format, each about 100 MB of text.
CASES = [((1000, 4000), "%.18e"), ((100, 105_000), "%.6f"), ((1_050_000, 10), "%.6f")]
REPEATS = 3


def seconds(read: Callable[[], object]) -> float:
    """Return the processor time of one call."""
    start = time.process_time()
    read()
    return time.process_time() - start


def peak_bytes(read: Callable[[], object]) -> int:
    """Return the most memory that one call holds at a time."""
    tracemalloc.start()
    read()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def main() -> None:
    """Print one line per case."""
    print(f"{'shape':>14} {'file':>7} {'loadtxt':>8} {'ours':>7} {'ratio':>6} {'peak/matrix':>12}")
    for shape, number_format in CASES:
        A = np.random.default_rng(0).standard_normal(shape)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "A.csv")
            np.savetxt(path, A, fmt=number_format, delimiter=",")
            theirs, ours = partial(np.loadtxt, path, delimiter=","), partial(read_matrix, path)
            np.testing.assert_array_equal(ours(), theirs())
            base, own = np.min([(seconds(theirs), seconds(ours)) for _ in range(REPEATS)], axis=0)
            print(
                f"{'×'.join(map(str, shape)):>14} {path.stat().st_size / 1e6:4.0f} MB "
                f"{base:6.2f} s {own:5.2f} s {own / base:6.2f} {peak_bytes(ours) / A.nbytes:12.2f}"
            )


if __name__ == "__main__":
    main()
