"""
Catching a bug in a home-made solver
====================================

The solver below is ISTA, the iterative shrinkage algorithm. It converges, and its answer is sparse
and plausible. But it takes the gradient of ‖Ax − b‖², and forgets the factor ½. ``assert_solves``
notices that the answer is wrong, and its message names the λ for which it would be right.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from feasible_bpdn import testing


def ista(A, b, lam, factor):
    step = 1 / (factor * np.linalg.norm(A, 2) ** 2)
    x = np.zeros(A.shape[1])
    for _ in range(100_000):
        moved = x - step * factor * A.T @ (A @ x - b)
        previous, x = x, np.sign(moved) * np.maximum(np.abs(moved) - step * lam, 0)
        if np.linalg.norm(x - previous) <= 1e-12 * np.linalg.norm(x):
            break
    return x


def buggy(A, b, lam):
    return ista(A, b, lam, factor=2)


def mended(A, b, lam):
    return ista(A, b, lam, factor=1)


# %%
try:
    testing.assert_solves(buggy, testing.cases()[:2])
except AssertionError as failure:
    print(failure)
else:
    raise RuntimeError("the bug went unnoticed")

# %%
# With the factor corrected, the solver passes all the default cases.
testing.assert_solves(mended)
print("mended passes")

# %%
# The picture compares the wrong answer with the solution. Its entries are shrunk too little.
instance = testing.cases()[0].instance
figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
ax.stem(instance.x, basefmt=" ", label="x*")
ax.plot(buggy(instance.A, instance.b, instance.lam), "C1x", label="without the ½")
ax.set_xlabel("index")
ax.legend()
plt.show()
