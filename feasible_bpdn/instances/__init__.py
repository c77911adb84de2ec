"""Instances: the record, its three formulations, and the ways to make one."""

from feasible_bpdn.instances.construct import construct
from feasible_bpdn.instances.difficulty import difficulty
from feasible_bpdn.instances.families import make_matrix
from feasible_bpdn.instances.generate import generate
from feasible_bpdn.instances.instance import Instance
from feasible_bpdn.instances.scaling import coherence
from feasible_bpdn.instances.signals import dynamic_range

__all__ = [
    "Instance",
    "coherence",
    "construct",
    "difficulty",
    "dynamic_range",
    "generate",
    "make_matrix",
]
