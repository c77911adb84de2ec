"""What a reader must trust: the last check of a verdict, and the error bound of a solution."""
