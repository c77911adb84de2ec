"""Plain-text tables, for results that print themselves."""

import sys
from collections.abc import Sequence

from feasible_bpdn.base.spelling import one_line, spelled

_WIDTH = 80
_GAP = "  "


def table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Align rows of cells: the first `left` columns to the left, the others to the right.

    Columns that do not fit in 80 characters continue below, beside a copy of the first.
    """
    columns = zip(*rows, strict=True)
    first, *others = (_aligned(cells, place < left) for place, cells in enumerate(columns))
    blocks = [first]
    for column in others:
        if blocks[-1] is not first and _width(blocks[-1][0] + _GAP + column[0]) > _WIDTH:
            blocks.append(first)
        blocks[-1] = [line + _GAP + cell for line, cell in zip(blocks[-1], column, strict=True)]
    return "\n".join(line for block in blocks for line in block)


def _aligned(cells: Sequence[str], to_left: bool) -> list[str]:
    # Spelled here and not on the way out, where "lambda" would push its neighbours aside.
    texts = [spelled(one_line(cell), getattr(sys.stdout, "encoding", None)) for cell in cells]
    widest = max(map(_width, texts))
    pads = (" " * (widest - _width(text)) for text in texts)
    return [text + pad if to_left else pad + text for text, pad in zip(texts, pads, strict=True)]


def _width(text: str) -> int:
    from rich.cells import cell_len  # a Chinese character takes two places

    return cell_len(text)
