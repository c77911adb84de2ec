"""PNG and TIFF."""

import gzip
import struct
import sys
import warnings
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import feasible_bpdn as fb
from feasible_bpdn.errors import InputError, MissingExtraError

Image = pytest.importorskip("PIL.Image")
BYTES = np.array([[0, 51, 102], [153, 204, 255]], "u1")
GREY, FIFTHS = Image.fromarray(BYTES), np.arange(6).reshape(2, 3) / 5


@pytest.fixture(params=["i.png", "i.tif"])
def path(request, tmp_path):
    return tmp_path / request.param


@pytest.mark.parametrize("mode", ["L", "P", "LA", "RGB", "RGBA"])
def test_grey_pixels_are_read_however_they_are_stored(path, mode):
    GREY.convert(mode).save(path)
    assert_allclose(fb.read_matrix(path), FIFTHS)


@pytest.mark.parametrize(
    ("pixels", "values"),
    [(np.array([[0, 1, 65535]], kind), [[0, 1 / 65535, 1]]) for kind in ("<u2", ">u2")]
    + [(np.array([[True, False]]), [[1, 0]])],
)
def test_white_is_one_at_every_depth(path, pixels, values):
    Image.fromarray(pixels).save(path)
    assert_allclose(fb.read_matrix(path), values)


def test_floats_are_not_scaled(tmp_path):
    Image.fromarray(np.array([[-2.5, 300]], "f4")).save(tmp_path / "i.tif")
    assert_allclose(fb.read_matrix(tmp_path / "i.tif"), [[-2.5, 300]])


@pytest.mark.parametrize("kind", ["u1", "u2"])
def test_a_tiff_whose_zero_is_white(tmp_path, kind):
    Image.fromarray(np.array([[0, np.iinfo(kind).max]], kind)).save(path := tmp_path / "i.tif")
    black, white = (struct.pack("<HHIH", 262, 3, 1, value) for value in (1, 0))
    path.write_bytes(path.read_bytes().replace(black, white))
    assert_allclose(fb.read_matrix(path), [[1, 0]])


def test_floats_that_pillow_would_garble_are_refused(tmp_path):
    tifffile = pytest.importorskip("tifffile")
    tifffile.imwrite(tmp_path / "i.tif", FIFTHS.astype(">f4"), compression="zlib")
    with pytest.raises(InputError, match="uncompressed"):
        fb.read_matrix(tmp_path / "i.tif")


def test_the_content_counts_and_not_the_name(path):
    GREY.save(path)
    path.with_suffix(".gz").write_bytes(gzip.compress(path.read_bytes()))
    assert_allclose(fb.read_matrix(path.with_suffix(".gz"), rows=2), FIFTHS[1:])


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (Image.new("RGB", (3, 2), (9, 9, 8)), {}, "convert it to grey"),
        (Image.new("LA", (3, 2), (9, 254)), {}, "transparent"),
        (GREY, {"save_all": True, "append_images": [GREY.rotate(180)]}, "2 pages"),
    ],
)
def test_nothing_is_dropped(path, image, options, message):
    image.save(path, **options)
    with pytest.raises(InputError, match=message):
        fb.read_matrix(path)


@pytest.mark.parametrize("image", [GREY, GREY.convert("I")])
def test_signed_integers_have_no_white(tmp_path, image):
    image.save(tmp_path / "i.tif", tiffinfo={339: 2})
    with pytest.raises(InputError, match="signed integers"):
        fb.read_matrix(tmp_path / "i.tif")


def test_the_low_bits_of_deep_colour_are_not_dropped(tmp_path):
    header = b"IHDR" + struct.pack(">IIBBBBB", 1, 1, 16, 2, 0, 0, 0)
    chunks = [header, b"IDAT" + zlib.compress(b"\0" + b"\1\2" * 3), b"IEND"]
    body = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
    (tmp_path / "i.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(body))
    with pytest.raises(InputError, match="16 bits"):
        fb.read_matrix(tmp_path / "i.png")


def test_a_damaged_file_is_refused(path):
    GREY.save(path)
    whole = path.read_bytes()
    damaged = [whole[:size] for size in range(16, len(whole) - 4, 5)]
    if path.suffix == ".png":  # TIFF has no checksums
        damaged += [whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :] for i in range(16, 58)]
    for content in damaged:
        path.write_bytes(content)
        with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="damaged"):
            fb.read_matrix(path)


def test_pillow_is_optional(path, monkeypatch):
    GREY.save(path)
    monkeypatch.setitem(sys.modules, "PIL.Image", None)
    with pytest.raises(MissingExtraError, match=r"\[files\]"):
        fb.read_matrix(path)
