"""What examining takes where the penalty R(x) = N(Dx) is not separable."""
