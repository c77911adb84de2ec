"""Basis pursuit denoising problems whose solution is known.

Given A and a wanted x*, find y with Aᵀy ∈ Sign(x*). Then b = λy + Ax* makes x* optimal for

- QP_λ: minimise ½‖Ax − b‖₂² + λ‖x‖₁,
- BP_σ: minimise ‖x‖₁ subject to ‖Ax − b‖₂ ≤ σ = ‖Ax* − b‖₂,
- LS_τ: minimise ‖Ax − b‖₂ subject to ‖x‖₁ ≤ τ = ‖x*‖₁.

`L1`, `Groups`, `Joint`, `TV`, `Analysis`, `Nuclear` and their sums can take the place of ‖x‖₁.

Start with `generate`, `construct`, `certify` or `solve`. To test solvers, import
`feasible_bpdn.testing` or `feasible_bpdn.lab`.
"""

import importlib
import importlib.util
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from feasible_bpdn.api import *  # noqa: F403
else:
    # The names load on first use, so that the command is ready for Ctrl-C before NumPy loads.
    def __getattr__(name: str) -> object:
        if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
            return importlib.import_module(f"{__name__}.{name}")
        api = importlib.import_module(f"{__name__}.api")
        if name not in (*api.__all__, "__all__"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals().setdefault(name, getattr(api, name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__getattr__("__all__")})
