"""
What ``tol`` buys in logistic regression
========================================

Each solver of scikit-learn's ``LogisticRegression`` has its own rule for stopping, and none of
these rules measures the distance from the solution. Here we make a problem whose solution is known,
so that we can see what error each value of ``tol`` really leaves.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import feasible_bpdn as fb
from feasible_bpdn import lab

# %%
# Neighbouring features are correlated. ``construct`` draws 0/1 labels, and finds the sample weights
# that make our x the exact solution.
rng = np.random.default_rng(0)
k, n = 200, 40
correlation = 0.9 ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
A = rng.standard_normal((k, n)) @ np.linalg.cholesky(correlation).T
x = np.zeros(n)
x[[3, 5, 14, 22, 23, 35]] = 1, -0.8, 0.6, 0.5, 0.5, -1
instance = fb.construct(A, x, lam=2, loss="logistic")
print(instance)


# %%
# ``lab.solver("sklearn")`` calls ``LogisticRegression`` with ``C`` = 1/λ and ``l1_ratio`` = 1,
# which poses our problem.
def error(name, tol):
    fit = lab.solver("sklearn", solver=name, tol=tol, max_iter=100_000, random_state=0)
    answer = fit(A, instance.b, instance.lam, loss="logistic", sample_weight=instance.sample_weight)
    return fb.score(instance, answer).relative_error


tols = 10.0 ** -np.arange(1, 11)
errors = {name: [error(name, tol) for tol in tols] for name in ("liblinear", "saga")}
for name, values in errors.items():
    print(f"{name}: the error is {values[3]:.0e} at the default tol = {tols[3]:.0e}")

# %%
# The error falls in step with the tolerance, but stays about 3 to 30 times above it.
figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for (name, values), marker in zip(errors.items(), "os", strict=True):
    ax.loglog(tols, values, marker=marker, label=name)
ax.loglog(tols, tols, "k:", label="error = tol")
ax.axvline(1e-4, color="0.8", zorder=0, label="the default tol")
ax.set(xlabel="tol", ylabel="‖x − x*‖/‖x*‖")
ax.invert_xaxis()
ax.legend()
plt.show()
