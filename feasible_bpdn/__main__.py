"""Entry for ``python -m feasible_bpdn``."""

from feasible_bpdn.cli import main

if __name__ == "__main__":
    main()
