"""Count the products of a search on the `conditioned` family, which its condition must not change.

Run ``python benchmarks/conditioned.py [log₂ n]``. It exits with 1 if a search takes too many,
or if `generate` fails.
"""

import sys

import numpy as np
from scipy.sparse.linalg import LinearOperator

import feasible_bpdn as fb
from feasible_bpdn.instances.transforms import Conditioned

MOST_PRODUCTS = 300


class Counted(Conditioned):
    """The family's transform, with a count of its products."""

    count = 0

    def _matvec(self, x):
        self.count += 1
        return super()._matvec(x)

    def _rmatvec(self, y):
        self.count += 1
        return super()._rmatvec(y)


def products(shape, sparsity, condition, wrapped):
    """Return the products of `certify` and of `generate`. A wrapper hides the row norms."""
    made = fb.make_matrix("conditioned", shape, seed=0, condition=condition, matrix_free=True)
    counted = Counted(**made.parameters())
    A = LinearOperator(shape, counted.matvec, counted.rmatvec, dtype=float) if wrapped else counted
    rng, signs = np.random.default_rng(1), np.zeros(shape[1])
    signs[rng.choice(shape[1], sparsity, replace=False)] = rng.choice([-1, 1], sparsity)
    verdict = fb.certify(A, signs)
    assert verdict.status == "feasible", verdict
    certifying, counted.count = counted.count, 0
    try:
        fb.generate(A, sparsity=sparsity, lam=0.01, seed=1)
    except fb.UndecidedError as error:
        print(error, file=sys.stderr)
        return certifying, np.inf
    return certifying, counted.count


def main(power=20):
    """Print the table, and tell whether every count is within the limit."""
    n, worst = 2**power, 0
    print("| Shape | Nonzeros | Condition | certify | generate | both, as a plain operator |")
    print("|---|---|---|---|---|---|")
    for k, sparsity in ((n // 4, n // 1024), (n // 4, n // 64), (n, n // 1024), (n, n // 16)):
        for condition in (1, 1e6):
            own, plain = (products((k, n), sparsity, condition, wrap) for wrap in (False, True))
            # `generate` also bounds its error, and that does depend on the condition.
            worst = max(worst, own[0], plain[0], np.inf if np.inf in (*own, *plain) else 0)
            cells = f"{k:,}×{n:,}", f"{sparsity:,}", f"{condition:g}", *own, "{}, {}".format(*plain)
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    return worst <= MOST_PRODUCTS


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
