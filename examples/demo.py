"""The main job, end to end. `make demo` runs this."""

import numpy as np

import feasible_bpdn as fb

print("1. The paper's first instance\n")
instance = fb.generate("dct", shape=(200, 1000), sparsity=20, lam=0.1, seed=0)
print(instance)

print("\n2. All three formulations, solved afresh by cvxpy\n")
report = fb.verify(instance)
print(report)

print("\n3. A pattern that no right-hand side can produce: 120 nonzeros from 200 rows\n")
rng = np.random.default_rng(0)
x = np.zeros(1000)
x[rng.choice(1000, 120, replace=False)] = rng.standard_normal(120)
verdict = fb.certify(instance.A, x)
print(verdict)

assert (report.status, verdict.status) == ("agree", "infeasible")
