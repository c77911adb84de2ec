"""Ways to come near a minimiser. None of them is trusted."""
