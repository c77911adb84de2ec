"""
Why a pattern can be infeasible
===============================

A *pattern* is a choice of sign, +, − or 0, for each entry of x. It is *feasible* if some b makes an
x with those signs a solution of the lasso. For that, there must be a y such that w = Aᵀy equals
each nonzero sign, and lies between −1 and 1 at the zeros.

If A has two rows, we can draw this. Its columns and their negatives span a polygon. Give each
column of the pattern its sign. The condition on y says that the line yᵀv = 1 passes through those
signed columns, and has the whole polygon on one side. So the feasible patterns are the polygon's
faces: its corners and its edges.
"""

# %%
import itertools

import matplotlib.pyplot as plt
import numpy as np

import feasible_bpdn as fb
from feasible_bpdn import lab

A = np.array([[1.0, 0.0, 0.8], [0.0, 1.0, 0.8]])

# %%
# We try all 26 patterns that are not entirely zero.
patterns = [signs for signs in itertools.product([-1, 0, 1], repeat=3) if any(signs)]
faces = [signs for signs in patterns if fb.certify(A, signs).status == "feasible"]
print(len(faces), "feasible patterns:", *faces)
assert len(faces) == 12  # six edges and six corners

# %%
# The pattern (+, 0, +) is an edge. The pattern (+, +, 0) would be the edge from column 0 to
# column 1, but column 2 sticks out beyond it.
figure, axes = plt.subplots(1, 2, figsize=(10, 5), layout="constrained")
for ax, signs in zip(axes, ([1, 0, 1], [1, 1, 0]), strict=True):
    lab.plot_geometry(fb.certify(A, signs), ax=ax)
plt.show()

# %%
# The search for y is also available as a cvxpy model. For (+, +, 0), cvxpy finds it infeasible.
model = fb.feasibility_model(A, [1, 1, 0])
model.solve()
print(model, "\nstatus:", model.status)

# %%
# The verdict adds evidence that you can check: a vector h, called the *witness*, with Ah = 0. That
# makes hᵀw = 0 for every w = Aᵀy. But if w₀ = w₁ = 1 and w₂ lies between −1 and 1, then hᵀw is
# positive, so no y gives such a w.
verdict = fb.certify(A, [1, 1, 0])
h = verdict.witness
print(verdict, f"\nh = {h}, Ah = {A @ h}")
assert h[0] + h[1] - abs(h[2]) > 0
