"""
A first instance
================

x* minimises ½‖Ax − b‖² + λ‖x‖₁ exactly when Aᵀ(b − Ax*)/λ is in Sign(x*). So find a y with
Aᵀy in Sign(x*) first, and *define* b = λy + Ax*. Here each step is checked in plain NumPy.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import feasible_bpdn as fb
from feasible_bpdn import lab

instance = fb.generate("gaussian", shape=(30, 80), sparsity=5, lam=0.1, seed=0)
A, b, x, y, lam = instance.A, instance.b, instance.x, instance.y, instance.lam
print(instance)

# %%
# The certificate: w = Aᵀy has the signs of x* on the support, and stays within ±1 off it.
w, support = A.T @ y, x != 0
print("on the support:", w[support], "  largest off it:", np.abs(w[~support]).max())
assert np.allclose(w[support], np.sign(x[support]), rtol=0, atol=1e-14)
assert np.abs(w[~support]).max() < 1
plt.figure(lab.plot_certificate(instance))
plt.show()

# %%
# The lemma: the residual is λy, so the negative gradient is λw.
assert np.allclose(b - A @ x, lam * y, rtol=0, atol=1e-14)
assert np.allclose(A.T @ (b - A @ x), lam * w, rtol=0, atol=1e-13)


# %%
# Look at the smallest rise: whichever way we step from x*, the objective goes up.
def objective(z):
    return np.sum((A @ z - b) ** 2) / 2 + lam * np.abs(z).sum()


steps = 1e-6 * np.vstack([np.eye(80), -np.eye(80)])
rise = min(objective(x + step) - objective(x) for step in steps)
print(f"smallest rise: {rise:.1e}")
assert rise > 0

# %%
# y does not contain λ, so one search serves every λ.
print(instance.with_lambda(1e-4))
