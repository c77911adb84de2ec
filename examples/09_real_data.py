"""
The truth about a real regression
=================================

``solve`` finds the lasso's solution for your own A and b, as accurately as double precision allows,
and checks that it is optimal. We use it here to measure how far scikit-learn's answer is from the
solution when it stops.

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
# We follow the solution as λ falls from λ_max, the smallest λ at which the solution is zero.
path = fb.solve_path(A, b, lams=40, ratio=1e-3, intercept=True)

figure, ax = plt.subplots(layout="constrained")
ax.semilogx(path.lams, path.x, label=data.feature_names)
ax.set(xlabel="λ", ylabel="x*")
figure.legend(loc="outside right center", frameon=False)
plt.show()

# %%
# scikit-learn divides the loss by the number of rows, so its ``alpha`` is λ/442. Its ``tol``
# decides when it stops, but does not bound the error in x. This picture shows the true error for
# three values of ``tol``.
figure, ax = plt.subplots(layout="constrained")
for tol in (1e-4, 1e-8, 1e-12):
    errors = []
    for instance in path[1:]:
        fit = Lasso(alpha=instance.lam / len(b), tol=tol, max_iter=10**5).fit(A, b)
        errors.append(fb.score(instance, fit.coef_).relative_error)
    ax.loglog(path.lams[1:], np.maximum(errors, 1e-16), ".-", label=f"tol = {tol:g}")
    print(f"tol = {tol:g}: the largest error is {max(errors):.0e}")
assert max(errors) < 1e-8
ax.set(xlabel="λ", ylabel="‖x − x*‖/‖x*‖ of scikit-learn's Lasso")
ax.legend()
plt.show()
