"""Files that are too large are refused early, and the guard knows the process's limits."""

import gzip
import subprocess
import sys

import pytest

from feasible_bpdn.base import resources
from feasible_bpdn.errors import InputError, TooLargeError
from feasible_bpdn.files import read_matrix

MARKET = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture
def endless(tmp_path):
    """Write megabytes of text whose end is broken, so that reading it all gives another error."""

    def write(start, repeated):
        text = start + repeated * (2**22 // len(repeated))
        (tmp_path / "A.gz").write_bytes(gzip.compress(text.encode(), 1) + b"broken")
        return tmp_path / "A.gz"

    return write


@pytest.mark.parametrize(
    ("start", "repeated", "message"),
    [
        (MARKET + "2 2 4\n", "1 1 1\n", "declares 4 entries but more follow"),
        (MARKET + "2 2 4\n", "\n", "blank lines and comments exceed"),
        (MARKET, "%\n", "blank lines and comments exceed"),
        ("", "1,", "line 1 is longer than"),
        ("1,2\n" * 300, "words\n", "line 301 has 1 entries"),
    ],
    ids=["entries", "blanks", "comments", "line", "notes"],
)
def test_reading_stops_at_the_limit(endless, monkeypatch, start, repeated, message):
    monkeypatch.setattr("feasible_bpdn.files.streams.LONGEST_LINE", 10**6)
    with pytest.raises(InputError, match=message):
        read_matrix(endless(start, repeated))


@pytest.mark.parametrize(
    ("start", "repeated"),
    [("", "1,2,3\n"), ("", "1 1:1 2:1\n"), ("[", "[1, 2],\n")],
    ids=["table", "libsvm", "literal"],
)
@pytest.mark.parametrize("packed", [True, False])
def test_text_that_does_not_fit(endless, monkeypatch, start, repeated, packed):
    path = endless(start, repeated)
    if not packed:
        path.write_text(start + repeated * 100_000)
    monkeypatch.setattr("feasible_bpdn.files.streams._CHUNK", 2**12)
    monkeypatch.setattr(resources, "_ALWAYS_FITS", 2**18)
    monkeypatch.setattr(resources, "memory_room", lambda: 0)
    with pytest.raises(TooLargeError, match="needs more memory"):
        read_matrix(path)


def test_a_huge_shape_with_one_entry(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "memory_room", lambda: 4e9)
    (tmp_path / "A.mtx").write_text(f"{MARKET}{10**8} {10**8} 1\n1 1 1\n")
    with pytest.raises(TooLargeError, match="100000000×100000000"):
        read_matrix(tmp_path / "A.mtx")


@pytest.mark.parametrize(
    ("own", "file"),
    [("0::/jobs/mine", "jobs/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_a_containers_limit(tmp_path, monkeypatch, own, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("1000\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(own + "\n")
    monkeypatch.setattr(resources, "_GROUPS", tmp_path)
    assert resources.memory_room() > 0
    monkeypatch.setattr(resources, "_OWN_GROUPS", tmp_path / "own")
    assert resources.memory_room() == 0


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce ulimit -v")
def test_the_processs_limit():
    code = (
        "import psutil; from feasible_bpdn.base.resources import memory_room;"
        "me = psutil.Process();"
        "limit = me.memory_info().vms + 10**8; me.rlimit(psutil.RLIMIT_AS, (limit, limit));"
        "print(memory_room())"
    )
    assert 0.5e8 < float(subprocess.check_output([sys.executable, "-c", code])) < 1.5e8
