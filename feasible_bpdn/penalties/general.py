"""Any norm, from the four methods by which a `Penalty` defines it: value, prox, cvxpy and face."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, constant
from feasible_bpdn.errors import InputError, TooLargeError
from feasible_bpdn.linear.balance import reciprocal
from feasible_bpdn.linear.curvature import SubspaceCurvature
from feasible_bpdn.linear.products import length, probing
from feasible_bpdn.linear.subspace import Subspace
from feasible_bpdn.penalties.balls import Convex, Intervals, product
from feasible_bpdn.penalties.face import Face
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.sign_set import SignSet
from feasible_bpdn.penalties.subdifferential import Subdifferential

_GAMMA = tolerances.rounding(0)
_INSIDE = 1e9  # a subgradient that is this much longer than z hides z, unless it is on its bound
_MOST_MODELLED = 500  # entries for which a cvxpy model holds the rotation, as an array


class DualBall(Convex):
    """∂R(0)/unit, where the `unit` is a power of two near the length of a subgradient."""

    def __init__(self, penalty: Any, size: int) -> None:
        super().__init__(size)
        v = probing().standard_normal(size)
        self.penalty, self.unit = penalty, 1 / float(reciprocal(penalty.value(v) / length(v)))

    def support(self, x: Array) -> float:
        """Return R(x)/unit."""
        return float(self.penalty.value(x.copy())) / self.unit

    def prox(self, v: Array, step: float) -> Array:
        """Return the proximal map of the support function."""
        if not (step > 0 and np.isfinite(v).all()):
            return v
        return np.asarray(self.penalty.prox(v.copy(), step / self.unit), float)

    def nearest(self, w: Array, radius: float) -> Array:
        """Return the projection, by Moreau's decomposition."""
        return w - self.prox(w, radius)

    def cvxpy(self, x: Any, weights: Array) -> Any:
        """Return the penalty's own expression."""
        return weights[0] / self.unit * self.penalty.cvxpy(x)


class GeneralNorm(GroupNorm):
    """ω·R(x)/unit. Its subgradients are the penalty's times the `factor` ω/unit."""

    balls: DualBall
    is_separable = False

    @classmethod
    def defined_by(cls, penalty: Any, n: int) -> "GeneralNorm":
        """Return the penalty itself, for vectors of length n."""
        return cls(ball := DualBall(penalty, n), constant(ball.unit, 1), constant(0.0, 1))

    @property
    def factor(self) -> float:
        """ω/unit."""
        return float(self.weights[0]) / self.balls.unit

    def prox(self, v: Array, step: float) -> Array:
        """Return the penalty's own proximal map, whose results have exact patterns."""
        return self.balls.prox(v, step * float(self.weights[0]))

    def with_ties(self, z: Array, error: float) -> Array:
        """Return z after a tiny step of the proximal map, which makes near ties exact."""
        return self.balls.prox(z, np.sqrt(z.size) * error)

    def face_at(self, z: Array) -> Face:
        """Return the penalty's own face."""
        if not np.isfinite(z).all():
            raise np.linalg.LinAlgError
        if not hasattr(face := self.balls.penalty.face(z.copy()), "tangent"):
            raise InputError(f"{type(face).__name__} lacks tangent; set it in the constructor")
        return face

    def subgradient(self, face: Face, v: Array) -> Array:
        """Return the one on this face that is nearest to v."""
        return self.factor * np.asarray(face.project(v / self.factor), float)

    def face(self, z: Array, low: Array, error: Array, q: Array) -> "GeneralFace":
        """Return the face at z + low."""
        return GeneralFace(self, z, low, error, q)

    def projection(self, q: Array) -> tuple[Array, Callable[[], SubspaceCurvature]]:
        """Return q − prox(q), and a function for its Jacobian.

        That is 1 across the face at prox(q), and μ/(1 + μ) along it where the curvature is μ.
        """
        face = self.face_at(z := self.prox(q, 1.0))

        def jacobian() -> SubspaceCurvature:
            basis, bends = _along(Subspace(face.tangent), face.curvature(0.0), self.factor)
            return SubspaceCurvature.of(basis, bends / (1 + bends), 1.0)

        return self.subgradient(face, q - z), jacobian

    def at(self, x: Array) -> Subdifferential:
        """Return ∂R(x), in a basis that starts with the tangent space. There w is fixed."""
        face, n, weight = self.face_at(x), x.size, float(self.weights[0])
        across = _Across(face, tangent := Subspace(face.tangent), self.balls.unit)
        fixed, rest = self.factor * across.fixed @ tangent.basis, _Rest(across)
        balls = product([Intervals(constant(False, r := tangent.dimension)), rest][: 1 + (r < n)])
        weights = constant(weight, balls.groups.count)
        C = SignSet(GroupNorm(balls, weights, 0 * weights), np.arange(r), fixed)

        def has_room(u: Array) -> bool:
            return _room(face, self.subgradient(face, u) / self.factor) > 0

        blur = tolerances.rounding(n) * weight
        return Subdifferential(C, r, None, _Rotation(tangent, n), blur, face.is_flat, has_room)


class _Rotation(LinearOperator):
    """The subspace's completion, which is made only once it is needed."""

    def __init__(self, subspace: Subspace, n: int) -> None:
        super().__init__(np.float64, (n, n))
        self._subspace = subspace

    def _matmat(self, M: Array) -> Array:
        return self._subspace.completion.apply(M)

    def _rmatmat(self, M: Array) -> Array:
        return self._subspace.completion.undo(M)

    def _rmatvec(self, v: Array) -> Array:
        return self._rmatmat(v.reshape(-1, 1))


class _Across(Convex):
    """∂R(x)/unit, less the part along the tangent space, which all its points share."""

    def __init__(self, face: Face, tangent: Subspace, unit: float) -> None:
        super().__init__(n := tangent.basis.shape[0])
        self.face, self.tangent, self.unit = face, tangent, unit
        self.fixed = tangent.nearest(np.asarray(face.project(np.zeros(n)), float))

    def support(self, x: Array) -> float:
        return float(self.face.slope(x - self.tangent.nearest(x))) / self.unit

    def nearest(self, w: Array, radius: float) -> Array:
        return (self.face.project(w * (self.unit / radius)) - self.fixed) * (radius / self.unit)


class _Rest(Convex):
    """The same set, in the axes that complete the tangent space."""

    def __init__(self, across: _Across) -> None:
        super().__init__(across.fixed.size - across.tangent.dimension)
        self._across, self._tangent = across, across.tangent

    def support(self, x: Array) -> float:
        return self._across.support(self._unrotated(x[:, None])[:, 0])

    def nearest(self, w: Array, radius: float) -> Array:
        u = self._across.nearest(self._unrotated(w[:, None])[:, 0], radius)
        return self._tangent.completion.undo(u[:, None])[self._tangent.dimension :, 0]

    def constraints(self, w: Any, radii: Any) -> list[Any]:
        import cvxpy as cp

        across, level, found = self._across, cp.sum(radii), None
        if across.fixed.size <= _MOST_MODELLED:
            u = level * across.fixed + across.unit * self._unrotated(np.eye(w.size)) @ w
            found = across.face.constraints(u, level)
        if found is None:
            raise TooLargeError(
                "this penalty's face has no cvxpy constraints, or none for so many entries; use "
                'method="auto" with the default certificate, without noise'
            )
        return found

    def _unrotated(self, M: Array) -> Array:
        return self._tangent.completion.apply(np.pad(M, ((self._tangent.dimension, 0), (0, 0))))


class GeneralFace:
    """The face at Z = z + low, for the guess q. It has the attributes of `GroupFace`.

    Write Z = V + E for the nearest V in the tangent space, and take u in ∂N(V). Then the gap is at
    most N(E) − uᵀE. If u has the room r, N(v) − uᵀv ≥ r·‖v⊥‖ for the part of v across the face.
    """

    def __init__(self, norm: GeneralNorm, z: Array, low: Array, error: Array, q: Array) -> None:
        # The proximal map takes z + step·q to z, for any step, and makes the pattern exact.
        step, gamma = length(z) / (length(q) or 1.0), tolerances.rounding(z.size)
        is_inside = not norm.prox(z + _INSIDE * step * q, _INSIDE * step).any()
        guess = norm.face_at(0 * z if is_inside else norm.prox(z + step * q, step))
        self._norm, self._near = norm, Subspace(guess.tangent).nearest(z)
        self._face = norm.face_at(self._near)
        self._tangent = Subspace(self._face.tangent)
        self.u, self.off = norm.subgradient(self._face, q), self._tangent.remainder(z, low)
        self.ridge, self.u_error = np.zeros(z.size), np.full(z.size, _GAMMA * np.abs(self.u).max())

        # If V is not the point whose face this is, the whole of Z counts as E.
        self._moved = length(z - self._near)
        is_on_face = length(z - self._near - self.off) <= gamma * length(z)
        E = self.off if is_on_face else z
        unknown = length(error) + gamma * length(E) + tolerances.EPS**2 * length(z)
        self.gap = abs(norm.value(E) - self.u @ E) + float(
            norm.weights @ norm.balls.bending(z, unknown)
        )
        self._room = norm.factor * _room(self._face, self.u / norm.factor)

    @property
    def margin(self) -> float:
        """The share by which the part of u across the face could grow."""
        across = _Across(self._face, self._tangent, self._norm.balls.unit)
        rest = self.u / self._norm.factor - across.fixed
        if self._tangent.dimension == rest.size:
            return 1.0
        return max(1 - float(across.sizes(rest)[0]) / across.unit, 0.0)

    def ties(self, least: float) -> Any:
        """Return no rows if only M's null vectors can lead to other minimisers, and else None."""
        return np.empty((0, self.u.size)) if self._face.is_flat and self._room else None

    def normal(self) -> SubspaceCurvature:
        """Return the projection that takes Z to E."""
        return SubspaceCurvature.of(self._tangent.basis, np.zeros(self._tangent.dimension), 1.0)

    def root(self, radii: Array, radius: float) -> SubspaceCurvature:
        """Return K, for v within this `radius` of Z.

        Across the face K² is 2r/m, for the largest ‖v⊥‖ = m. With a curvature H it is the mean of
        that and of H, where hᵀHh ≥ ½·tᵀHt − ‖H‖·‖h − t‖² for the part t of h along the face.
        """
        radius += self._moved
        is_smooth = self._tangent.dimension == radii.size
        across = 0.0 if is_smooth else 2 * self._room / (radius or np.inf)
        H, factor = self._face.curvature(radius), self._norm.factor
        largest = 0.0 if H is None or is_smooth else factor * length(H)
        if H is None or largest > across:
            H = None
        else:
            across = (across - largest) / 2
        basis, bends = _along(self._tangent, H, factor / 4)
        return SubspaceCurvature.of(basis, np.sqrt(bends), np.sqrt(across))


def _room(face: Face, u: Array) -> float:
    """Return the room of u, less what rounding may have added."""
    error = tolerances.LAST_SLACK * tolerances.rounding(u.size) * length(u)
    return np.inf if np.shape(face.tangent)[1] == u.size else max(face.room(u) - error, 0.0)


def _along(tangent: Subspace, H: Array | None, factor: float) -> tuple[Any, Array]:
    """Return the eigenvectors of factor·H in the tangent space, and at most its eigenvalues."""
    if H is None:
        return tangent.basis, np.zeros(tangent.dimension)
    values, vectors = np.linalg.eigh(tangent.basis.T @ np.asarray(H) @ tangent.basis)
    values -= tolerances.rounding(values.size) * values.max(initial=0)
    return tangent.basis @ vectors, factor * np.maximum(values, 0)
