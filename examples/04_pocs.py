"""
POCS at work
============

The method of projections onto convex sets (POCS) is one way to search for a certificate. We need a
vector w that lies in two sets: the range of Aᵀ, and the box of vectors that equal the wanted signs
on the support and lie between −1 and 1 elsewhere. POCS projects onto each set in turn.

The pictures show the distance between the two projections. With 16 nonzeros the sets meet, and the
distance falls to zero. With 34 they do not, and it levels off. The vector across the remaining gap
then shows that no certificate exists. ``"pocs-plain"`` is the method as Lorenz's paper states it.
``"pocs"`` is accelerated and aims at a slightly smaller box, so it can stop as soon as it is inside
the real one.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import feasible_bpdn as fb

rng = np.random.default_rng(0)
A = fb.prepare(fb.make_matrix("bernoulli", (100, 600), seed=rng))  # factorised only once

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for ax, sparsity in zip(axes, (16, 34), strict=True):
    signs = np.zeros(600)
    signs[:sparsity] = rng.choice([-1, 1], sparsity)
    by_model = fb.certify(A, signs, method="cvxpy")
    print(f"\ns = {sparsity}\n{by_model}")
    for method in ("pocs-plain", "pocs"):
        verdict = fb.certify(A, signs, method=method)
        print(verdict)
        assert verdict.status == by_model.status
        steps = np.arange(1, len(verdict.distances) + 1)
        ax.loglog(steps, verdict.distances, ".-", label=method)
    ax.set(xlabel="iteration", ylabel="distance to the box")
    ax.set_title(f"s = {sparsity}: {by_model.status} (cvxpy: {by_model.solver_status})")
    ax.legend()
plt.show()
