"""What every part needs: argument checks, labels, solvers, deadlines, budgets and printing."""
