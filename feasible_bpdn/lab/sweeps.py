"""How often a random pattern is feasible, over a grid of shapes and sparsities."""

from contextlib import closing
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import Seed, as_choice, as_count, as_generator
from feasible_bpdn.base.progress import progress_bar
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.feasibility import Status
from feasible_bpdn.feasibility.framing import Framing
from feasible_bpdn.feasibility.plan import quick_finding
from feasible_bpdn.files import PathLike
from feasible_bpdn.instances.families import FAMILIES, MatrixOptions, make_matrix
from feasible_bpdn.lab.journal import Journal, Trial
from feasible_bpdn.lab.parallel import Workers, completed
from feasible_bpdn.lab.transition import Sweep, as_fractions
from feasible_bpdn.linear import prepare
from feasible_bpdn.penalties.sampling.direct import random_signs
from feasible_bpdn.problem.form import RealForm

_BYTES_A_PATTERN = 500  # its place in a batch, its verdict, and its row in the checkpoint


def sweep(
    family: str = "gaussian",
    n: int = 200,
    *,
    deltas: ArrayLike | None = None,
    rhos: ArrayLike | None = None,
    trials: int = 10,
    seed: Seed = 0,
    checkpoint: PathLike | None = None,
    workers: Workers = 1,
    **options: Unpack[MatrixOptions],
) -> Sweep:
    """Certify uniformly random patterns on a grid of δ = k/n and ρ = s/k, and count the verdicts.

    Parameters
    ----------
    family : str
        As in `make_matrix`.
    n : int
        The number of columns.
    deltas : array_like, shape (d,), optional
        By default 0.1, 0.2, …, 0.9, or the one ratio that the family allows.
    rhos : array_like, shape (r,), optional
        By default 0.05, 0.1, …, 0.95. k and s are rounded to whole numbers, at least 1.
    trials : int
        Matrices for each δ. Each is tried with an independent pattern for each ρ.
    seed : int or numpy.random.Generator
    checkpoint : str or path, optional
        A file that keeps the verdicts. If it exists the sweep resumes from it, also with more
        trials or another grid.
    workers : int or str
        A number of processes, −1 for one a core, or the address of a Dask scheduler. Every trial
        has its own random stream, so the result does not depend on this.
    **options
        As in `make_matrix`.

    Returns
    -------
    Sweep
    """
    fixed = FAMILIES[as_choice(family, "matrix family", FAMILIES)].columns_per_row
    n, trials = as_count(n, "n", 1), as_count(trials, "trials", 1)
    if deltas is None:
        deltas = 1 / fixed if fixed else np.arange(1, 10) / 10
    rhos = np.unique(as_fractions(np.arange(1, 20) / 20 if rhos is None else rhos, "rhos"))
    rows = np.unique(_whole(as_fractions(deltas, "deltas") * n))
    sparsities = _whole(np.outer(rows, rhos))
    patterns = min(sparsities.size * trials, 10**30)
    require_memory(
        _BYTES_A_PATTERN * patterns,
        f"a sweep of {patterns:,} patterns",
        "use fewer trials or a coarser grid",
    )
    if seed is None or isinstance(seed, np.random.Generator):
        seed = int(as_generator(seed).integers(2**32))
    seed = as_count(seed, "seed")
    given: Any = {key: np.asarray(one).item() for key, one in options.items() if one is not None}
    for k in (rows[0], rows[-1]):  # refuse bad arguments here, not in a worker
        make_matrix(family, (k, n), seed=seed, **given)

    settings = {"family": family, "n": n, "seed": seed, "options": given}
    grid = list(zip(rows.tolist(), sparsities.tolist(), strict=True))
    with Journal(checkpoint, settings) as journal:
        batches = [
            sorted({(k, s, trial) for s in row if (k, s, trial) not in journal.verdicts})
            for trial in range(trials)
            for k, row in grid
        ]
        batches = [batch for batch in batches if batch]
        results = completed(partial(_certify_batch, settings), batches, workers)
        with progress_bar("Sweeping", len(batches)) as advance, closing(results):
            for _, verdicts in results:
                journal.add(verdicts)
                advance()

    found = np.array(
        [[[journal.verdicts[k, s, t] for t in range(trials)] for s in row] for k, row in grid]
    )
    counts = {status.value: (found == status).sum(axis=2) for status in Status}
    return Sweep(family, n, seed, rows, sparsities, **counts)


def _whole(values: np.ndarray) -> np.ndarray:
    return np.maximum(np.rint(values), 1).astype(int)


def _certify_batch(settings: dict[str, Any], batch: list[Trial]) -> dict[Trial, Status]:
    """Decide trials that share k and their number, and so one matrix and its factorisation."""
    n, seed, (k, _, trial) = settings["n"], settings["seed"], batch[0]
    rng = np.random.default_rng([seed, k, trial, 0])
    matrix = prepare(make_matrix(settings["family"], (k, n), seed=rng, **settings["options"]))
    form, verdicts = RealForm(matrix, None, False), {}
    for _, s, _ in batch:
        signs = random_signs(n, s, np.random.default_rng([seed, k, trial, s]))
        framing = Framing(form, signs.astype(form.dtype))
        verdicts[k, s, trial] = framing.checked(quick_finding(framing.question)).status
    return verdicts
