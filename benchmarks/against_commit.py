"""Compare today's processor time with an earlier commit's, taking turns in one process."""

import argparse
import importlib
import io
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
from report import head, row
from run import FEASIBLE, INFEASIBLE, draw

import feasible_bpdn as fb


def package_at(commit, folder):
    """Import the package as it was at this commit, under another name."""
    command = ["git", "archive", f"{commit}:feasible_bpdn"]
    archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(Path(folder, "earlier"), filter="data")
    for file in Path(folder).rglob("*.py"):
        file.write_bytes(file.read_bytes().replace(b"feasible_bpdn", b"earlier"))
    sys.path.append(folder)
    return importlib.import_module("earlier")


def tasks():
    """Yield a name, and a function of the package to time."""
    for case in FEASIBLE + INFEASIBLE:
        A, signs = draw(*case, "feasible" if case in FEASIBLE else "infeasible")
        family, (k, n), sparsity = case
        yield f"certify, {family} {k}×{n}, s = {sparsity}", lambda fb: fb.certify(A, signs)
    rng = np.random.default_rng(0)
    A, weights = rng.standard_normal((200, 1000)), rng.uniform(0.5, 2, 1000)
    for name, penalty in {
        "weights": lambda fb: fb.L1(weights),
        "positive": lambda fb: fb.L1(positive=True),
        "ridge": lambda fb: fb.L1(ridge=0.1),
        "groups": lambda fb: fb.Groups(4),
        "joint": lambda fb: fb.Joint(3),
    }.items():
        made = fb.generate(A, sparsity=12, lam=1, seed=0, penalty=penalty(fb))
        yield f"certify, {name}", lambda fb: fb.certify(A, made.x, penalty=penalty(fb))
        yield f"solve, {name}", lambda fb: fb.solve(A, made.b, 3, penalty=penalty(fb))
        yield (
            f"generate, {name}",
            lambda fb: fb.generate(A, None, 12, 1, seed=0, penalty=penalty(fb)),
        )
    for family, shape, sparsity in ("gaussian", (500, 2000), 50), ("dct", (1000, 4000), 60):
        yield f"generate, {family}", lambda fb: fb.generate(family, shape, sparsity, 0.1, seed=0)
    large = "dct", (250_000, 1_000_000), 2000, 0.1
    yield "generate, a million unknowns", lambda fb: fb.generate(*large, seed=0, matrix_free=True)
    for k, n in (100, 300), (1000, 5000), (20_000, 200):
        A = rng.standard_normal((k, n))
        b = A[:, :50] @ rng.standard_normal(50) + 2 * rng.standard_normal(k)
        lam, labels = fb.lambda_max(A, b) / 30, b > 0
        logistic = {"lam": fb.lambda_max(A, labels, loss="logistic") / 10, "loss": "logistic"}
        yield f"solve, {k}×{n}", lambda fb: fb.solve(A, b, lam, intercept=True)
        yield f"solve, logistic {k}×{n}", lambda fb: fb.solve(A, labels, **logistic)
        yield f"solve_path, {k}×{n}", lambda fb: fb.solve_path(A, b, 30, ratio=0.03)


def best_times(task, packages, seconds):
    """Return the least time that the task takes with each package."""
    times, end = [[] for _ in packages], time.process_time() + seconds
    while time.process_time() < end or len(times[0]) < 5:
        for package, own in zip(packages, times, strict=True):
            start = time.process_time()
            task(package)
            own.append(time.process_time() - start)
    return [min(own) for own in times]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--seconds", type=float, default=2, help="for each task")
    given, ratios = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        packages = package_at(given.commit, folder), fb
        head("Task", given.commit, "Today", "Ratio")
        for name, task in tasks():
            then, now = best_times(task, packages, given.seconds)
            ratios.append(now / then)
            row(name, f"{1000 * then:.2f} ms", f"{1000 * now:.2f} ms", f"{now / then:.2f}")
    print(f"\nGeometric mean: {statistics.geometric_mean(ratios):.2f}")
