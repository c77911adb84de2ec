"""Projecting a point on {y : Bᵀy ∈ C}, whose multipliers solve a LASSO."""
