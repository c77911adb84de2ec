"""
One solution, three problems
============================

The lasso has three forms. QP_λ minimises ½‖Ax − b‖² + λ‖x‖₁. BP_σ minimises ‖x‖₁ subject to
‖Ax − b‖₂ ≤ σ, and LS_τ minimises ‖Ax − b‖₂ subject to ‖x‖₁ ≤ τ. An instance holds the λ, σ and τ
for which all three have the same solution.

If x has two entries, we can see why. The first picture shows the set ‖x‖₁ ≤ τ touching the set
‖Ax − b‖₂ ≤ σ at x*. Neither can shrink and still meet the other, and λ measures their normal.

For any size, the *Pareto curve* shows the same. It gives the smallest residual σ that is possible
for each bound τ on ‖x‖₁. LS_τ picks a point of this curve by its τ, and BP_σ by its σ. QP_λ picks
the point where the slope is −λ/σ. In the second picture, all three pick the marked point.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import feasible_bpdn as fb
from feasible_bpdn import lab

small = fb.construct([[1, 0.5], [0, 1], [0.5, 0.2]], [2, 0], lam=1)
plt.figure(lab.plot_geometry(small))
plt.show()

# %%
rng = np.random.default_rng(0)
A = rng.standard_normal((60, 20))
b = A[:, :5] @ [1.5, -1, 1, -0.8, 0.5] + rng.standard_normal(60) / 2
instance = fb.solve(A, b, lam=10)
lam, sigma, tau = instance.lam, instance.sigma, instance.tau
print(fb.cross_check(instance))


# %%
# We trace the curve by solving LS_τ with other bounds, and then measure its slope.
def least_misfit(budget):
    return instance.ls.model(instance.A, instance.b, budget).solve()


budgets = np.linspace(0, 1.6 * tau, 25)
misfits = [least_misfit(budget) for budget in budgets]

slope = (least_misfit(1.001 * tau) - least_misfit(0.999 * tau)) / (0.002 * tau)
print(f"slope at τ: {slope:.4f};  −λ/σ = {-lam / sigma:.4f}")
assert np.isclose(slope, -lam / sigma, rtol=1e-3)

# %%
figure, ax = plt.subplots(layout="constrained")
ax.plot(budgets, misfits, label="Pareto curve")
ax.axline((tau, sigma), slope=-lam / sigma, color="C1", linestyle="--", label="slope −λ/σ")
ax.plot([tau, tau, 0], [0, sigma, sigma], "k:")
ax.plot(tau, sigma, "ko", label="(τ, σ) of x*")
ax.set(xlabel="‖x‖₁", ylabel="‖Ax − b‖₂", xlim=0, ylim=0)
ax.legend()
plt.show()
