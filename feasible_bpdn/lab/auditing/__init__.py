"""`audit`: a fitted estimator against the exact solution of its own problem."""

from feasible_bpdn.lab.auditing.comparison import audit
from feasible_bpdn.lab.auditing.result import Audit

__all__ = ["Audit", "audit"]
