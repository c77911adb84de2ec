"""The shapes of the sets that bound w. Each owns the geometry of one kind of norm."""

from feasible_bpdn.penalties.balls.base import Balls
from feasible_bpdn.penalties.balls.convex import Convex
from feasible_bpdn.penalties.balls.euclidean import Euclidean
from feasible_bpdn.penalties.balls.intervals import Intervals
from feasible_bpdn.penalties.balls.product import product
from feasible_bpdn.penalties.balls.spectral import Spectral

__all__ = ["Balls", "Convex", "Euclidean", "Intervals", "Spectral", "product"]
