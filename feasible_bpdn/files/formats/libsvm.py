"""LIBSVM text: on each line a label, then ``index:value`` pairs."""

import re
from array import array
from typing import TextIO

import numpy as np
import scipy.sparse

from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.streams import numbered, read_chunks, require_room_unpacked
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.tables.grammar import is_comment, to_number
from feasible_bpdn.files.variables import Variable, Variables, as_stored_matrix, require_room

LIBSVM_LINE = re.compile(
    r"^[ \t]*[-+−.,\deE]+[ \t]+(qid:\d+[ \t]+)?\d+:[^\s:]+(\s|$)", re.MULTILINE
)
LABELS = ("b", "y", "labels")  # what the labels are called as a response


def libsvm_variables(stream: TextIO, request: Request) -> Variables:
    """Return the features as A, shape (k, n), and the labels as b, shape (k,)."""
    labels, values, columns, starts = array("d"), array("d"), array("q"), array("q", [0])
    require_room_unpacked(request.path, b":", 48)
    checked = 0
    for number, line in numbered(read_chunks(stream)):
        if not line.strip() or is_comment(line):
            continue
        label, *pairs = line.partition("#")[0].split() or [line.strip()]
        if (target := to_number(label)) is None:
            raise InputError(f"line {number} starts with {label[:40]!r}; give it a numeric label")
        labels.append(target)
        for index, _, text in (pair.partition(":") for pair in pairs if pair[:4] != "qid:"):
            if not index.isdecimal() or (value := to_number(text)) is None:
                raise InputError(
                    f"line {number} has {index[:20]!r} with the value {text[:20]!r}; "
                    "write index:value, with a whole index and a finite number"
                )
            columns.append(int(index))
            values.append(value)
        if len(set(columns[starts[-1] :])) < len(columns) - starts[-1]:
            raise InputError(f"line {number} gives an index twice; keep one of the two")
        starts.append(len(columns))
        held = 16 * (len(values) + len(labels))
        if held > 1.1 * checked:  # converting to columns takes two more copies
            require_memory(3 * held, "the matrix", "use fewer rows", held=held)
            checked = held

    indices = np.asarray(columns)
    base = int(indices.all())  # LIBSVM counts from 1, scikit-learn from 0
    shape = len(labels), int(indices.max()) + 1 - base
    require_room(shape, len(values))

    def features() -> Table:
        skipped = "skipped the LIBSVM labels (variable b); " * (
            request.beside.get("b") not in LABELS
        )
        request.warn(f"{skipped}the features' indices count from {base}")
        parts = np.asarray(values), indices - base, np.asarray(starts)
        return Table(as_stored_matrix(scipy.sparse.csr_array(parts, shape=shape), "A"), base=base)

    return {"A": Variable(shape, features), "b": Variable.holding(np.asarray(labels))}
