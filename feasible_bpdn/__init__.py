"""Basis pursuit denoising problems whose solution is known."""
