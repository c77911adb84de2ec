"""Grey PNG and TIFF images, through Pillow. Black is 0 and white is 1, whatever the depth."""

from pathlib import Path
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.atomic import PathLike, as_path, atomic_write
from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.streams import open_bytes, read_head
from feasible_bpdn.files.variables import require_room

IMAGES = (".png", ".tif", ".tiff")
IMAGE_SIGNATURES = (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_BITS, _PHOTOMETRIC, _SAMPLE_FORMAT = 258, 262, 339  # tags of TIFF
_REMEDY = "save it as a grey image of 8 or 16 bits, as a TIFF of 32-bit floats, or as .npy"


def read_image(path: Path) -> Array:
    """Return the grey values, shape (height, width). Floats stay as they are."""
    pillow = import_extra("PIL.Image", "files")
    with open_bytes(path) as file:
        try:
            pillow.open(file, formats=["PNG", "TIFF"]).verify()  # decoding skips the checksums
        except pillow.UnidentifiedImageError:
            raise InputError(f"the image is damaged, or of an unusual kind; {_REMEDY}") from None
        image = pillow.open(file, formats=["PNG", "TIFF"])
        if image.n_frames > 1:
            raise InputError(f"it has {image.n_frames} pages; save one, or all as a volume in .npy")
        require_room((image.height, image.width))
        tags = getattr(image, "tag_v2", {_BITS: [read_head(path)[24]]})  # where PNG has its depth
        return _grey(image, tags)


def _grey(image: Any, tags: Any) -> Array:
    if image.mode == "F":
        if tags.prefix == b"MM" and image.info["compression"] != "raw":  # Pillow swaps bytes twice
            raise InputError("its floats are big-endian and compressed; save it uncompressed")
        return np.asarray(image, float)
    bits, is_signed = max(tags.get(_BITS, [1])), 2 in tags.get(_SAMPLE_FORMAT, ())
    if image.mode.startswith("I;16") and "transparency" not in image.info:
        values = np.asarray(image) / (2**bits - 1)
        return 1 - values if tags.get(_PHOTOMETRIC) == 0 else values  # Pillow inverts only 8 bits
    if bits > 8 or is_signed:  # Pillow would drop the low bits, or the sign
        kind = "signed integers" if is_signed else f"{bits} bits, in a form that is not read"
        raise InputError(f"its pixels have {kind}; {_REMEDY}")
    pixels = np.asarray(image.convert("RGBA"))
    if (pixels[..., 3] < 255).any():
        raise InputError("it has transparent pixels; save it without transparency")
    if (pixels[..., 1:3] != pixels[..., :1]).any():
        raise InputError("it is in colour; convert it to grey, or save each channel on its own")
    return pixels[..., 0] / 255


def write_image(values: Array, path: PathLike) -> Array:
    """Write a PNG of 16 bits or a TIFF of 32-bit floats, and return the values that it holds."""
    is_png = as_path(path).suffix.lower() == ".png"
    if np.abs(values).max() > np.finfo(np.float32).max:
        raise InputError("x is too large for an image; save it as .csv or .npz")
    pixels = np.rint(65535 * values.clip(0, 1)).astype("u2") if is_png else values.astype("f4")
    with atomic_write(path) as temporary:
        import_extra("PIL.Image", "files").fromarray(pixels).save(temporary)
    return pixels / 65535 if is_png else pixels
