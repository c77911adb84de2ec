import functools
import gc
import os

import typer.testing

# The problems are small and the tests run in parallel: BLAS threads would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("COLUMNS", None)  # readline sets it in workers, and the command would wrap its lines
os.environ.setdefault("MPLBACKEND", "Agg")
gc.set_threshold(100_000)  # cvxpy makes many small objects, and collecting them often is slow
# Typer would build all the commands anew for each call.
typer.testing._get_command = functools.cache(typer.main.get_command)
