"""What a first run compiles and a later one loads, counted rather than timed."""

import errno
import json
import os
import subprocess
import sys
import threading

import numba
import pytest

from diarize import compiled
from tests import needs

RUN = """
import json, sys, soundfile, diarize
from numba.core import event
samples, rate = soundfile.read("examples/meeting.ogg", 16000 * 20)
with event.install_recorder("numba:compile") as seen:
    turns = diarize.run(samples, rate).turns
names = [one.data["dispatcher"].py_func.__module__ for _, one in seen.buffer if one.is_start]
print(json.dumps([names, list(sys.modules), [[t.start, t.end, t.speaker] for t in turns]]))
"""


def test_the_default_compiles_a_few_plain_kernels_once_and_then_loads_little(tmp_path):
    options = {"cwd": needs.ROOT, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}}
    (first, _, turns), (later, modules, same_turns) = (
        json.loads(subprocess.check_output([sys.executable, "-c", RUN], **options)) for _ in "ab"
    )
    # Allocating or drawing in a kernel would compile more of numba than its min and max.
    assert 1 <= len(first) <= 14, first
    assert all(name.startswith(("diarize.", "numba.cpython.builtins")) for name in first), first
    assert later == []
    assert same_turns == turns != []
    slow = {"librosa", "pyannote.metrics", "scipy.fft", "scipy.optimize", "diarize.hdphmm.fused"}
    if numba.version_info.short <= compiled._NEWEST_KNOWN_NUMBA:
        slow |= {"scipy.linalg", "numba.np.arraymath"}
    assert not slow & set(modules)


def test_background_work_overlaps_the_body_and_ends_with_it():
    began, calls = threading.Event(), []
    with compiled.in_background(lambda: calls.append(threading.current_thread()), began.set):
        assert began.wait(30)
    assert calls[0] is not threading.current_thread() and not calls[0].is_alive()


@pytest.mark.filterwarnings("error")
def test_only_the_bodys_error_is_raised():
    began = threading.Event()
    with pytest.raises(KeyError), compiled.in_background(lambda: (began.set(), 1 / 0)):
        began.wait(30)
        raise KeyError


def double(x):
    return 2 * x


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbi", 0.5), ("nbc", 0), ("nbc", 0.5)])
def test_a_damaged_cache_is_made_anew(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled.kernel(double)(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    for hits in (0, 1):
        again = compiled.kernel(double)
        assert again(4) == 8 and len(again.stats.cache_hits) == hits


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(os, "replace", full)
    assert compiled.kernel(double)(4) == 8
    assert not list(tmp_path.rglob("*.nb*"))


def test_work_can_begin_before_numba_is_imported():
    modules = "cli.run", "batch.single", "batch.recordings", "frontend.neural.embedding"
    imports = ", ".join(f"diarize.{name}" for name in modules)
    code = f"import sys, {imports}; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=needs.ROOT, check=True)


def test_an_edit_to_a_subroutine_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    (package := tmp_path / "kernels").mkdir()
    head = "from diarize.compiled import kernel, subroutine\n"
    outer = "from kernels.inner import inner\n@kernel\ndef outer(x):\n    return inner(x)\n"
    (package / "outer.py").write_text(head + outer)
    code = "from kernels.outer import outer; print(outer(1), len(outer.stats.cache_hits))"
    options = {
        "env": os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (needs.ROOT, tmp_path)))}
    }
    for factor, expected in ((2, b"2 0"), (None, b"2 1"), (30, b"30 0")):
        if factor:
            inner = f"@subroutine\ndef inner(x):\n    return {factor} * x\n"
            (package / "inner.py").write_text(head + inner)
        assert subprocess.check_output([sys.executable, "-c", code], **options).strip() == expected
