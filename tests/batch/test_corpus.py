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
    return {item.uri: " ".join(path.name for path in item.audio) for item in loaded.items}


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


def test_combining_takes_each_meetings_microphones(tmp_path):
    rt = "LDC_20011116-1400"
    names = [f"{rt}_{mic}_NONE.sph" for mic in ("d01", "d02", "h01", "h02")]
    names += [f"ES2004a.{mic}.wav" for mic in ("Headset-0", "Headset-1", "Mix-Headset")]
    names += ["ES2004b.Mix-Headset.wav", "call_ch1.wav", "call_ch2.wav"]
    ids = f"{rt}_d_NONE ES2004a ES2004b call_ch1 call_ch2"
    tree(tmp_path, dict.fromkeys(names, "") | {"all.rttm": ids})
    loaded = corpus.load(tmp_path, combine=True)
    assert pairs(loaded) == {
        f"{rt}_d_NONE": " ".join(names[:2]),
        "ES2004a": "ES2004a.Headset-0.wav ES2004a.Headset-1.wav",
        "ES2004b": "ES2004b.Mix-Headset.wav",
        "call_ch1": "call_ch1.wav",
        "call_ch2": "call_ch2.wav",
    }
    assert len(loaded.warnings) == 1 and "close microphones" in loaded.warnings[0]
    chosen = corpus.load(tmp_path, pattern="*_h0*", combine=True)
    assert pairs(chosen) == {f"{rt}_d_NONE": " ".join(names[2:4])}
    tree(tmp_path, {"ES2004a.Headset-0.flac": ""})
    with pytest.raises(DiarizeError, match=r"any of .*Headset-0.flac"):
        corpus.load(tmp_path, combine=True)


@pytest.mark.parametrize(
    "text",
    [
        "audio,reference\nm_mic2.wav,m.rttm\nm_mic1.wav,m.rttm",
        "audio,reference,id\nm_mic2.wav,m.rttm,m\nm_mic1.wav,,m",
        '{"audio_filepath": ["m_mic2.wav", "m_mic1.wav"], "rttm_filepath": "m.rttm"}',
    ],
)
def test_a_manifest_lists_microphones_in_its_own_order(tmp_path, text):
    manifest = tree(tmp_path, {"m.rttm": "m", "list": text}) / "list"
    assert pairs(corpus.load(manifest, combine=True)) == {"m": "m_mic2.wav m_mic1.wav"}
    assert pairs(corpus.load(manifest, pattern="*1.wav", combine=True)) == {"m": "m_mic1.wav"}


def test_microphones_must_share_their_excerpt(tmp_path):
    tree(tmp_path, {"m.rttm": "m", "list": "audio,rttm,offset\na.wav,m.rttm,1\nb.wav,m.rttm,2"})
    with pytest.raises(DiarizeError, match="add --combine"):
        corpus.load(tmp_path / "list")
    with pytest.raises(DiarizeError, match="differ in"):
        corpus.load(tmp_path / "list", combine=True)
