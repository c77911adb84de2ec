"""Time `read_matrix` against ``numpy.loadtxt`` on clean 100 MB CSV files, and trace its memory.

Then compare tables that have incomplete rows with clean ones.

Run: python benchmarks/read_csv.py
"""

import logging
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


def incomplete() -> None:
    """Print the time for a table in which 2% of the rows lack a cell, over that for a clean one."""
    rng = np.random.default_rng(0)
    for k, n, extra in [(200_000, 10, []), (10_000, 200, []), (200_000, 10, ["north"])]:
        cells = np.char.mod("%.6f", rng.standard_normal((k, n))).tolist()
        with tempfile.TemporaryDirectory() as folder:
            reads = []
            for name in ("clean", "incomplete"):
                (path := Path(folder, name)).write_text(
                    "\n".join(",".join(r + extra) for r in cells)
                )
                factor = n + 1 if extra else None
                reads.append(partial(read_matrix, path, drop_incomplete=True, one_hot=factor))
                for i in range(25, k, 50):
                    cells[i][rng.integers(n)] = rng.choice(["", "NA"])
            clean, own = np.min([list(map(seconds, reads)) for _ in range(REPEATS)], axis=0)
        print(f"{k}×{n}{' and text' * len(extra)}, 2% incomplete rows: {own / clean:.2f} of clean")


if __name__ == "__main__":
    logging.disable()
    main()
    incomplete()
