"""Instances: the record, its three formulations, and the ways to make one."""
