import pytest

from diarize.batch import corpus, inputs, store
from diarize.errors import DiarizeError


def tree(root, files):
    """RTTM and UEM files get one line for each id given; other files get the text itself."""
    for name, content in files.items():
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        form = {".rttm": "SPEAKER {} 1 0 9 <NA> <NA> A <NA> <NA>\n", ".uem": "{} 1 2 8\n"}
        lines = [form[path.suffix].format(uri) for uri in content.split() if path.suffix in form]
        path.write_text("".join(lines) or content)
    return root


def pairs(loaded):
    return {item.uri: item.audio and item.audio.name for item in loaded.items}


def test_ami_layout(tmp_path):
    files = {
        "amicorpus/ES2004a/audio/ES2004a.Mix-Headset.wav": "",
        "amicorpus/ES2004b/audio/ES2004b.Mix-Headset.wav": "",
        "setup/only_words/rttms/test/ES2004a.rttm": "ES2004a",
        "setup/word_and_vocalsounds/rttms/test/ES2004a.rttm": "ES2004a ES2004a",
        "setup/uems/test/ES2004a.uem": "ES2004a",
    }
    with pytest.raises(DiarizeError, match=r"only_words.*word_and_vocalsounds"):
        corpus.load(tree(tmp_path, files))
    loaded = corpus.load(tmp_path, references=[tmp_path / "setup/only_words"])
    assert pairs(loaded) == {"ES2004a": "ES2004a.Mix-Headset.wav"}
    assert loaded.items[0].uem == [(2, 8)] and "ES2004b" in loaded.warnings[0]


def test_voxconverse_layout_with_macos_litter(tmp_path):
    files = {"audio/abjxc.WAV": "", "__MACOSX/audio/abjxc.wav": "", "audio/._abjxc.wav": ""}
    loaded = corpus.load(tree(tmp_path, files | {"dev/abjxc.rttm": "abjxc"}))
    assert (pairs(loaded), loaded.warnings, loaded.items[0].uem) == (
        {"abjxc": "abjxc.WAV"},
        [],
        None,
    )


def test_a_file_named_as_its_audio_may_use_another_id(tmp_path):
    files = {"talk.wav": "", "talk.rttm": "<NA>", "talk.uem": "<NA>"}
    loaded = corpus.load(tree(tmp_path, files))
    assert (pairs(loaded), loaded.failures, loaded.warnings) == ({"<NA>": "talk.wav"}, [], [])


def test_a_manifest_ties_files_together(tmp_path):
    rows = [
        "audio,reference,uem,id,offset,duration",
        "x.wav,odd.rttm,,first",
        "b.wav,all.rttm,all.uem,,5,10",
        "beside.wav",
        "z.wav,all.rttm",
    ]
    files = {"odd.rttm": "q", "all.rttm": "a b", "all.uem": "a b", "beside.rttm": "beside"}
    loaded = corpus.load(tree(tmp_path, files | {"m.csv": "\n".join(rows)}) / "m.csv")
    assert pairs(loaded) == {"b": "b.wav", "beside": "beside.wav", "first": "x.wav"}
    assert loaded.items[0].uem == [(5, 8)]
    assert len(loaded.failures) == 1 and "line 5" in loaded.failures[0]


def test_a_manifest_cannot_use_one_id_twice(tmp_path):
    tree(tmp_path, {"a.rttm": "a", "m": "one/a.wav a.rttm\ntwo/a.wav a.rttm\n"})
    with pytest.raises(DiarizeError, match="lines 1 and 2 are both a"):
        corpus.load(tmp_path / "m")


def test_ids_are_unique_and_independent_of_order():
    files = ["d/x.wav", "d/x.flac", "a/y.wav", "b/Y.wav", "a_y.wav", "p q.wav", "p_q.wav", "z.wav"]
    ids = inputs.unique_ids(files)
    assert len({uri.lower() for uri in ids.values()}) == len(files)
    assert [ids[file] for file in ("d/x.wav", "b/Y.wav", "z.wav")] == ["x_wav", "b_Y", "z"]
    assert inputs.unique_ids(files[::-1]) == ids


def test_any_id_gives_a_plain_file_name_of_its_own():
    uris = ["../x", "a/b", "a_b", "a:b", ".hidden", "é" * 300, "é" * 301]
    stems = list(map(store.file_stem, uris))
    assert len(set(stems)) == len(uris) and stems[2] == "a_b"
    assert all("/" not in s and s[0] != "." and len(s.encode()) < 230 for s in stems)
