"""The losses: how the prediction z = Ax + c is held to the data b."""

from feasible_bpdn.losses.huber import Huber
from feasible_bpdn.losses.loss import Loss
from feasible_bpdn.losses.misfit import LOSSES, Misfit

__all__ = ["LOSSES", "Huber", "Loss", "Misfit"]
