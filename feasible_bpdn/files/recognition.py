"""Recognising a file by its content, since extensions often lie."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any, TextIO

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.formats.arrow import SIGNATURES, read_arrow
from feasible_bpdn.files.formats.hdf5 import hdf5_variables
from feasible_bpdn.files.formats.image import IMAGE_SIGNATURES, read_image
from feasible_bpdn.files.formats.libsvm import LIBSVM_LINE, libsvm_variables
from feasible_bpdn.files.formats.literal import LITERAL, read_literal
from feasible_bpdn.files.formats.matlab import matlab_variables
from feasible_bpdn.files.formats.matrix_market import read_market
from feasible_bpdn.files.formats.npy import npz_variables, read_npy
from feasible_bpdn.files.formats.octave import octave_variables
from feasible_bpdn.files.formats.printed import R_SPARSE, R_VECTOR, read_r_sparse, read_r_vector
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.saved.folder import folder_variables
from feasible_bpdn.files.signs import SYMBOL, is_sign_column, is_sign_file, read_signs
from feasible_bpdn.files.streams import HEAD, open_text, read_head, read_text
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.tables.excel import read_excel
from feasible_bpdn.files.tables.text import read_table, read_words

TEXT_TABLES = ("table", "sign column", "excel")
TABLES = (*TEXT_TABLES, "arrow")

_OCTAVE = re.compile(r"^# name: .*\n# type: ", re.MULTILINE)
_MARKET = re.compile(r"\s*%+ ?MatrixMarket", re.IGNORECASE)
_DOT = re.compile(r'(?<![^\s,;"])\.(?![^\s,;"])')
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")


def identify(request: Request) -> str:
    """Return the name of the file's format."""
    path = request.path
    if path.is_dir():
        return "folder"
    head = read_head(path)
    if not head:
        raise InputError("the file is empty; save it again")
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(IMAGE_SIGNATURES):
        return "image"
    if head.startswith(SIGNATURES) and b"\0" in head:
        return "arrow"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(path) as archive:
            return "excel" if "xl/workbook.xml" in archive.namelist() else "npz"
    if head[124:128] in (b"\x00\x02IM", b"\x02\x00MI") or _is_hdf5(head):
        return "hdf5"
    if head.startswith(b"Octave-1-"):
        raise InputError("Octave's own binary format is not read; save it with 'save -v7'")
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or head.startswith(b"MATLAB 5.0 MAT"):
        return "matlab"
    if path.suffix.lower() == ".mat" and b"\0\0\0" in head[:20]:  # version 4 has no signature
        return "matlab"
    with open_text(request) as stream:
        text = stream.read(HEAD)
    if _BINARY.search(text):
        raise InputError(
            "this is neither text nor a known binary format; save it as .csv, .xlsx, .mtx, .mat, "
            ".npy, .npz, .h5, .parquet, .png or .tif, or pass ",
            request.option("encoding"),
        )
    if _MARKET.match(text):
        return "market"
    if ".mtx" in map(str.lower, path.suffixes) and not request.delimiter:
        raise InputError(  # as a table, its triplets would pass for a matrix with three columns
            "line 1 must read like '%%MatrixMarket matrix coordinate real general'; "
            "if this is a plain table, pass ",
            request.option("delimiter"),
        )
    if _OCTAVE.search(text):
        return "octave"
    if request.delimiter:
        return "table"
    if request.vector and is_sign_file(text):
        return "signs"
    if R_SPARSE.search(text):
        return "r sparse"
    if R_VECTOR.match(text):
        return "r vector"
    if request.vector and request.name == "x" and is_sign_column(text):
        return "sign column"
    if LITERAL.match(text) and not request.header:
        return "literal"
    return "libsvm" if LIBSVM_LINE.search(text) else "table"


def _is_hdf5(head: bytes) -> bool:
    """Look for the signature, which may follow a block of 512, 1024, … bytes."""
    return any(head.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048, 4096))


def read_content(kind: str, request: Request) -> Any:
    """Return the file's one array, its `Table`, or a dict of its `Variable` objects."""
    if kind in TABLES and request.columns is None:  # a table's variables are its columns
        request = replace(request, columns=request.variable, variable=None)
    if kind in (*TABLES, "npy", "image", "market", "literal", "signs", "r sparse", "r vector"):
        request.ignore("variable")
    if kind not in TABLES:
        request.ignore("delimiter", "decimal", "header", "index", "one_hot")
    if kind == "excel":
        return read_excel(request)
    request.ignore("sheet")
    if kind == "arrow":
        request.ignore("delimiter", "decimal", "header")
        return read_arrow(request)
    binary = {
        "folder": folder_variables,
        "image": read_image,
        "npy": read_npy,
        "npz": npz_variables,
    }
    if kind in binary:
        return binary[kind](request.path)
    if kind in ("matlab", "hdf5"):
        return (matlab_variables if kind == "matlab" else hdf5_variables)(request)
    text = {
        "libsvm": libsvm_variables,
        "literal": read_literal,
        "market": read_market,
        "octave": octave_variables,
        "r sparse": read_r_sparse,
        "r vector": read_r_vector,
        "signs": read_signs,
        "sign column": _read_sign_column,
        "table": _read_text_table,
    }
    with open_text(request) as stream:
        return text[kind](stream, request)


def _read_sign_column(stream: TextIO, request: Request) -> Table:
    request.warn("read as a sign pattern, whose nonzeros are ±1")
    return read_table(io.StringIO(SYMBOL.sub(r"\g<1>1", read_text(stream))), request)


def _read_text_table(stream: TextIO, request: Request) -> Table:
    if request.fitted:
        text, dots = _DOT.subn("0", read_text(stream))
        if dots:
            request.warn("read the dots as zeros")
        stream = io.StringIO(text)
    elif request.labelled and request.vector and (labels := read_words(stream, request)):
        return labels
    return read_table(stream, request)
