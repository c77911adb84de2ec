"""
Why a pattern can be infeasible
===============================

With two rows, the set {y : ‖Aᵀy‖∞ ≤ 1} is a polygon. Along an edge one entry of Aᵀy is ±1, and at
a corner two are: its faces are the feasible patterns. Look for (+, +, 0). The lines for w₀ = 1
and w₁ = 1 do cross, but the third column has cut that corner off.
"""

# %%
import itertools

import matplotlib.pyplot as plt
import numpy as np

import feasible_bpdn as fb

A = np.array([[1.0, 0.0, 0.8], [0.0, 1.0, 0.8]])

# %%
# Certify all 26 nonzero patterns. The largest margin puts y in the middle of its face.
faces = {}
for signs in itertools.product([-1, 0, 1], repeat=3):
    verdict = fb.certify(A, signs, certificate="max-margin")
    if any(signs) and verdict.status == "feasible":
        faces["".join("−0+"[sign + 1] for sign in signs)] = verdict.y
print(len(faces), "feasible patterns:", *faces)
assert len(faces) == 12  # six edges and six corners

# %%
# The search as a cvxpy model, and its status.
model = fb.feasibility_model(A, [1, 1, 0])
model.solve()
print(model, "\nstatus:", model.status)

# %%
# The witness has Ah = 0, so hᵀw = 0 for every w = Aᵀy. Yet the signs force hᵀw ≥ gap > 0.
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
