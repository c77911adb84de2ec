"""Saving and loading instances."""
