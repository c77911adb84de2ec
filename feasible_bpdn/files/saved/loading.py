"""Loading an instance: one that `save` wrote, or someone else's reference solution."""

from feasible_bpdn.base.atomic import PathLike, as_path
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.recognition import identify, read_content
from feasible_bpdn.files.saved.foreign import from_foreign
from feasible_bpdn.files.saved.record import find_description, from_record
from feasible_bpdn.files.streams import blaming
from feasible_bpdn.instances.instance import Instance


def load(path: PathLike) -> Instance:
    """Load an instance, bit for bit as it was saved. Nothing is verified.

    Parameters
    ----------
    path : str or path
        What `save` wrote, or a .mat, .npz or HDF5 file with A, b, x and λ under their usual names.
        Such a foreign file gets y = (b − Ax)/λ, and ``origin["foreign"]`` is True. Variables
        such as `weights` and `intercept` are not read; ``origin["ignored"]`` names them.

    Returns
    -------
    Instance

    Raises
    ------
    InputError
        If the file is incomplete, damaged, or of a newer format version.
    """
    request = Request(as_path(path))
    with blaming(request.path):
        kind = identify(request)
        if kind not in ("folder", "npz", "matlab", "hdf5", "octave"):
            raise InputError(
                "this is not an instance; pass a saved file or folder, "
                "or a .mat, .npz or HDF5 file with A, b, x, lambda"
            )
        variables = read_content(kind, request)
        if description := find_description(variables):
            return from_record(description, variables)
        return from_foreign(variables, request)
