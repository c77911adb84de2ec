"""
Why a pattern can be infeasible
===============================

A *pattern* is a choice of sign, +, − or 0, for each entry of x. It is *feasible* if some b makes an
x with those signs a solution of the lasso. For that, there must be a y such that w = Aᵀy equals
each nonzero sign, and lies between −1 and 1 at the zeros.

If A has two rows, we can draw this. The vectors y with ‖Aᵀy‖∞ ≤ 1 form a polygon. Along an edge one
entry of w is ±1, and at a corner two are, so each edge and each corner stands for a feasible
pattern. The pattern (+, +, 0) would be the corner where the lines w₀ = 1 and w₁ = 1 cross. The
picture shows that the third column has cut this corner off.
"""

# %%
import itertools

import matplotlib.pyplot as plt
import numpy as np

import feasible_bpdn as fb

A = np.array([[1.0, 0.0, 0.8], [0.0, 1.0, 0.8]])

# %%
# We try all 26 patterns that are not entirely zero. With ``"max-margin"``, the y of an edge lies
# well away from its two ends.
faces = {}
for signs in itertools.product([-1, 0, 1], repeat=3):
    verdict = fb.certify(A, signs, certificate="max-margin")
    if any(signs) and verdict.status == "feasible":
        faces["".join("−0+"[sign + 1] for sign in signs)] = verdict.y
print(len(faces), "feasible patterns:", *faces)
assert len(faces) == 12  # six edges and six corners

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

# %%
corners = [y for name, y in faces.items() if name.count("0") == 1]
corners.sort(key=lambda y: np.arctan2(y[1], y[0]))
figure, ax = plt.subplots(figsize=(5, 5), layout="constrained")
ax.fill(*np.transpose(corners), alpha=0.3)
for name, y in faces.items():
    ax.plot(*y, "k.")
    ax.text(*(y + 0.17 * y / np.linalg.norm(y)), name, ha="center", va="center")
ax.plot([0.25, 1, 1], [1, 1, 0.25], "r:")
ax.plot(1, 1, "rx")
ax.text(1, 1.08, "++0 is cut off", color="red", ha="center")
ax.set(xlim=(-1.4, 1.4), ylim=(-1.4, 1.4), xlabel="y₀", ylabel="y₁", aspect="equal")
ax.set_title("The faces of |Aᵀy| ≤ 1")
plt.show()
