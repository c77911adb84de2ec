"""Formats that state their own structure, a module each."""
