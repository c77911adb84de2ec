"""
The truth about a real regression
=================================

``solve`` finds the LASSO's solution for your own A and b, to rounding, and certifies it. Look at
the second picture: it shows how far a solver really is from that solution when it stops.

The data are ten measurements on 442 diabetes patients, and the progress of the disease a year
later. They are from Efron, Hastie, Johnstone and Tibshirani, *Least Angle Regression* (2004), and
come with scikit-learn.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Lasso

import feasible_bpdn as fb

data = load_diabetes()
A, b = data.data, data.target
truth = fb.solve(A, b, lam=50, intercept=True)
print(truth)
print("selected:", *np.array(data.feature_names)[truth.x != 0])
assert fb.cross_check(truth).status == "agree"

# %%
# Follow the solution down from λ_max, where it is zero. Each solve starts from the one before.
lams = np.abs(A.T @ (b - b.mean())).max() * np.geomspace(1, 1e-3, 40)
path = []
for lam in lams:
    path.append(fb.solve(A, b, lam, intercept=True, start=path[-1].x if path else None))

figure, ax = plt.subplots(layout="constrained")
ax.semilogx(lams, [instance.x for instance in path], label=data.feature_names)
ax.set(xlabel="λ", ylabel="x*")
figure.legend(loc="outside right center", frameon=False)
plt.show()

# %%
# scikit-learn divides the loss by the number of rows, so its ``alpha`` is λ/442. Its ``tol`` is a
# rule for stopping, and no bound on the error in x.
figure, ax = plt.subplots(layout="constrained")
for tol in (1e-4, 1e-8, 1e-12):
    errors = []
    for instance in path[1:]:
        fit = Lasso(alpha=instance.lam / len(b), tol=tol, max_iter=10**5).fit(A, b)
        errors.append(fb.score(instance, fit.coef_).relative_error)
    ax.loglog(lams[1:], np.maximum(errors, 1e-16), ".-", label=f"tol = {tol:g}")
    print(f"tol = {tol:g}: the largest error is {max(errors):.0e}")
assert max(errors) < 1e-8
ax.set(xlabel="λ", ylabel="‖x − x*‖/‖x*‖ of scikit-learn's Lasso")
ax.legend()
plt.show()
