import os
import stat
import subprocess
import sys

import pytest

from diarize.errors import DiarizeError
from diarize.files import check_output, write_atomically


def test_a_new_file_follows_the_umask_and_an_old_one_keeps_its_mode(tmp_path):
    path = tmp_path / ("é" * 120)
    (tmp_path / "plain").touch()
    check_output(path)
    assert not path.exists()
    write_atomically(path, "één\n")
    assert path.read_bytes() == "één\n".encode()
    assert path.stat().st_mode == (tmp_path / "plain").stat().st_mode
    path.chmod(0o600)
    write_atomically(path, b"two")
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (b"two", 0o600)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_link_is_followed(tmp_path):
    (tmp_path / "link").symlink_to("target")
    write_atomically(tmp_path / "link", "text")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "target").read_text() == "text"


def test_an_input_is_recognised_under_any_name(tmp_path):
    source = tmp_path / "in.wav"
    source.write_text("audio")
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    for name in ("in.wav", "soft", "hard", f"../{tmp_path.name}/in.wav"):
        with pytest.raises(DiarizeError, match="would overwrite the input"):
            check_output(tmp_path / name, [None, "-", tmp_path / "gone", source])


@pytest.mark.parametrize("function", [check_output, lambda path: write_atomically(path, "")])
def test_impossible_places(tmp_path, function):
    (tmp_path / "loop").symlink_to("loop")
    causes = {"": "a folder", "gone/a": "does not exist", "x" * 300: "too long", "loop": "links"}
    for name, cause in causes.items():
        with pytest.raises(DiarizeError, match=cause):
            function(tmp_path / name)


def run(script, **options):
    header = "import os, resource; from diarize.files import *\n"
    return subprocess.run(
        [sys.executable, "-c", header + script], stderr=subprocess.PIPE, text=True, **options
    )


def test_a_full_disk_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    script = "resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99)); write_atomically('out', 'x'*999)"
    assert "DiarizeError: out: cannot be written" in run(script, cwd=tmp_path).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_what_is_read_only_is_refused(tmp_path, monkeypatch):
    (tmp_path / "out").touch(0o444)
    if os.geteuid() == 0:  # root may write anything
        monkeypatch.setattr(os, "access", lambda path, mode: bool(os.stat(path).st_mode & 0o200))
    with pytest.raises(DiarizeError, match="read-only"):
        check_output(tmp_path / "out")


def test_standard_output_is_written_to_and_not_replaced(tmp_path):
    (tmp_path / "log").write_text("before ")
    script = "check_output('/dev/stdout'); write_atomically('/dev/stdout', 'result')"
    with (tmp_path / "log").open("a") as log:
        run(script, stdout=log, check=True)
    assert (tmp_path / "log").read_text() == "before result"
    assert run(script, stdout=subprocess.PIPE).stdout == "result"


def test_a_named_pipe_stays_one(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    check_output(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(tmp_path / "pipe", "text")
        assert reader.read() == b"text"
