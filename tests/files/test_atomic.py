import errno
import os
import stat
import subprocess
import sys

import pytest

from symreach.errors import FileError
from symreach.files.atomic import atomic_path, check_writable


def write(path, text):
    with atomic_path(path) as scratch:
        scratch.write_text(text)


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(OSError(errno.ENOSPC, "full"), FileError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_an_earlier_file_survives_and_nothing_is_left(tmp_path, failure, seen):
    write(tmp_path / "a.txt", "old")
    with pytest.raises(seen), atomic_path(tmp_path / "a.txt") as scratch:
        scratch.write_text("half")
        raise failure
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="POSIX permissions and links")
def test_permissions_are_usual_and_links_stay_links(tmp_path):
    real, link, plain = (tmp_path / name for name in ("real", "link", "plain"))
    plain.touch()
    write(real, "1")
    assert real.stat().st_mode == plain.stat().st_mode
    real.chmod(0o640)
    link.symlink_to(real)
    write(link, "2")
    assert (link.is_symlink(), real.read_text(), stat.S_IMODE(real.stat().st_mode)) == (True, "2", 0o640)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("missing/a.nc", "no folder"),
        (".", "names a folder"),
        ("new/", "names a folder"),
        ("a" * 300, "too long"),
        ("", "Expected the path"),
        (None, "Expected the path"),
    ],
)
def test_bad_paths_are_refused(tmp_path, monkeypatch, path, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(FileError, match=cause):
        check_writable(path)


def test_a_check_leaves_nothing_and_the_longest_name_works(tmp_path):
    path = check_writable(tmp_path / ("é" * 126 + ".nc"))
    assert not list(tmp_path.iterdir())
    write(path, "1")
    assert path.read_text() == "1"


def test_it_imports_nothing_heavy():
    code = "import sys, symreach.files.atomic; assert not {'numpy', 'h5py', 'sympy'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
