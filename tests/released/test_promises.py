"""What release 0.1.0 (commit 81f1cb0) stored still opens, and what used it still runs.

``samples`` was written by that commit, from the synthetic example, and must never be regenerated.
Its models are stand-ins in the real layout, and ``graphs.json`` is how it called the real ones.
"""

import json
import runpy
import shlex
import shutil
from pathlib import Path

import click
import pytest
import yaml

from diarize.batch import store
from diarize.cli import cli
from diarize.formats import json_result, manifest, render, rttm
from diarize.frontend.neural import store as models
from diarize.settings.sections import load_settings
from tests.commands import clip, diarize, needs_models, rttms, true_turns

HERE = Path(__file__).parent
EXAMPLE = "tests/samples/espeak"  # the release's, of which the samples were made
FAST = "--set sampler.chains=1 --set sampler.sweeps=6"


@pytest.fixture(autouse=True)
def _a_users_folder(tmp_path, monkeypatch):
    shutil.copytree(HERE / "samples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    clip(tmp_path / "corpus/a.wav", 0, 11, reference=True, source=EXAMPLE)
    clip(tmp_path / "corpus/b.wav", 11, 22, reference=True, source=EXAMPLE)


def run(line):
    ran = diarize(*shlex.split(line))
    assert ran.status == 0, ran.err
    return ran


def stored(name):
    return json.loads(Path(name).read_text("utf-8"))


def within(old, new):
    """Whether ``new`` has every key of ``old``, with the same value."""
    if isinstance(old, dict):
        return all(key in new and within(old[key], new[key]) for key in old)
    return old == new


@pytest.mark.parametrize("preset", ["default", "paper", "neural", "dp_mixture", "agglomerative"])
def test_every_setting_keeps_its_value(preset):
    old = yaml.safe_load(Path(f"configs/{preset}.yaml").read_text())
    assert within(old, yaml.safe_load(run(f"config show configs/{preset}.yaml").out))
    assert load_settings(preset).sampler.method == old["sampler"]["method"]
    if preset == "neural":
        needs_models()
    assert "SPEAKER_00" in run(f"run corpus/a.wav -c configs/{preset}.yaml {FAST}").out


def test_a_result_opens_whole_and_scores_the_same():
    old = stored("result.json")
    assert within(old, json.loads(render(json_result.read("result.json"), "json")))
    assert within(old["settings"], load_settings(old["settings"]).to_dict())
    scores = run("score -r corpus/a.rttm -s result.json --json").out
    assert within(stored("scores.json"), json.loads(scores))


def test_a_manifest():
    first, second = manifest.read(Path("manifest.csv"))
    assert (first.uri, first.reference, first.channel) == ("first", Path("corpus/a.rttm"), 1)
    assert (second.audio, second.excerpt) == (Path("corpus/b.wav"), (2, 10))


def test_a_batch_folder_opens_whole_and_can_be_run_again():
    for uri, text in rttms(Path("batch")).items():
        record = stored(f"batch/.diarize/{uri}.json")
        result = store.load(Path("batch"), uri, record["key"])
        assert within(record["result"], json.loads(render(result, "json")))
        assert (list(map(list, result.steps)), render(result, "rttm")) == (record["steps"], text)

    old, columns = stored("batch/scores.json"), Path("batch/scores.csv").read_text().split()[0]
    settings = Path("batch/settings.yaml").read_text()
    ran = run("eval manifest.csv -o batch -c batch/settings.yaml --floor --json")
    new = json.loads(ran.out)
    assert ran.computed == ["b", "first"]  # another version's results are not reused
    assert Path("batch/settings.yaml").read_text() == settings
    assert within(old["protocol"], new["protocol"]) and set(old["overall"]) <= set(new["overall"])
    assert all(set(row) <= set(new["files"][uri]) for uri, row in old["files"].items())
    assert Path("batch/scores.csv").read_text().startswith(columns)


def test_a_batch_beside_its_audio_still_knows_its_own_files():
    shutil.copy("corpus/b.wav", "batch")
    shutil.copy("corpus/a.wav", "batch/first.wav")
    assert run(f"run batch -o batch {FAST}").computed == ["b", "first"]


def test_a_models_folder(monkeypatch):
    monkeypatch.setenv("DIARIZE_MODELS", "models")
    assert models.is_installed()
    assert models.read(models.EMBEDDER) == b"A stand-in for campplus.onnx.\n"


def test_the_models_are_called_as_they_were():
    needs_models()
    for name, old in stored("graphs.json").items():
        session = models.open_session(models.read(name))
        ends = [*session.get_inputs(), *session.get_outputs()]
        assert [[end.name, end.type, end.shape] for end in ends] == old


def test_a_program_that_uses_the_whole_api():
    shutil.copy("corpus/a.wav", "talk.wav")
    Path("call.rttm").write_text(rttm.dumps("call", true_turns(0, 11)))
    runpy.run_path(str(HERE / "program.py"), run_name="__main__")
    assert Path("out.rttm").exists()


def test_every_flag_is_still_there():
    for words, flags in stored("flags.json").items():
        command = cli
        for word in words.split():
            command = command.get_command(click.Context(command), word)
        assert set(flags.split()) <= {flag for param in command.params for flag in param.opts}


def test_a_script_that_uses_the_flags():
    """``--scheduler`` and ``--from`` are run in the tests of executors and of models."""
    Path("all.uem").write_text("a 1 0 10\nb 1 0 10\n")
    Path("a.srt").write_text("1\n00:00:01,000 --> 00:00:03,000\nHello\n")
    common = f"--config default {FAST} --seed 1 --channel 1 --jobs 1 --quiet"
    run(
        f"run corpus/b.wav --output x.json {common} --num-speakers 2 --speech corpus --uem all.uem "
        "--uri a --format json --alternatives 1 --report x.html"
    )
    assert len(json_result.read("x.json").speakers) == 2 and Path("x.html").exists()
    assert json_result.read("x.alt1.json").turns
    scoring = "--reference corpus --uem all.uem --collar 0.1 --skip-overlap"
    evaluate = f"eval corpus --output out {common} {scoring} --audio '*.wav' --report --best-of"
    table = run(f"{evaluate} --min-speakers 1 --max-speakers 3 --reference-speech --csv").out
    scores = run(f"score {scoring} --system out --csv").out
    assert [row.split(",")[:6] for row in table.splitlines()] == [
        row.split(",")[:6] for row in scores.splitlines()
    ]
    assert (
        json.loads(run(f"{evaluate} --reference-count --json").out)["overall"]["exact_count"] == 2
    )
    run("label a.srt corpus/a.rttm --output a.out --format txt --uri a --quiet")
    assert "Hello" in Path("a.out").read_text()
    shown = run("config show --config paper --set sampler.chains=3 --seed 4").out
    assert within({"seed": 4, "sampler": {"chains": 3}}, yaml.safe_load(shown))
    needs_models()
    assert " Ada " in run("run corpus/a.wav -c neural --enroll Ada=corpus/a.wav").out
