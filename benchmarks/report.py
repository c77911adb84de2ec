"""Printing results as Markdown tables, and running a script's parts by name."""

import argparse


def row(*cells):
    """Print one row of a table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*cells):
    """Start a table."""
    print()
    row(*cells)
    row(*["---"] * len(cells))


def main(description, *parts):
    """Run the parts that the command line names, or all of them."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(named)}; by default all")
    for name in parser.parse_args().parts or named:
        named[name]()
