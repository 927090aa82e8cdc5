"""Installing Whisper models, from a hub on this machine that serves a miniature random one."""

import hashlib
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from diarize.frontend.neural import install as neural
from diarize.recognition import converted, models, preset
from tests import commands, needs
from tests.commands import diarize

GIVEN_MODELS = os.environ.get("DIARIZE_MODELS")
NAME, WIDTH = "maker/mini", 8
SPECIAL = "endoftext startoftranscript en translate transcribe nospeech notimestamps"


def miniature(folder, dtype=np.float32, shards=1, tokens=16):
    """The files of a publisher's model."""
    needs.module("faster_whisper")
    from safetensors.numpy import save_file

    shapes = {"encoder.conv1": (WIDTH, 80, 3), "encoder.conv2": (WIDTH, WIDTH, 3)}
    bare = {"encoder.embed_positions": 1500, "decoder.embed_positions": 448}
    bare["decoder.embed_tokens"] = tokens
    for side, kinds in (("encoder", ["self"]), ("decoder", ["self", "encoder"])):
        layer = f"{side}.layers.0"
        shapes |= {f"{side}.layer_norm": (WIDTH,), f"{layer}.final_layer_norm": (WIDTH,)}
        shapes |= {f"{layer}.fc{number}": (WIDTH, WIDTH) for number in (1, 2)}
        for kind in kinds:
            shapes |= {f"{layer}.{kind}_attn.{p}_proj": (WIDTH, WIDTH) for p in ("q", "v", "out")}
            shapes[f"{layer}.{kind}_attn_layer_norm"] = (WIDTH,)
            bare[f"{layer}.{kind}_attn.k_proj"] = WIDTH
    sizes = {f"{name}.weight": shape for name, shape in shapes.items()}
    sizes |= {f"{name}.bias": (WIDTH,) for name in shapes}
    sizes |= {f"{name}.weight": (rows, WIDTH) for name, rows in bare.items()}
    rng = np.random.default_rng(0)  # eighths, which every type of float holds exactly
    tensors = [(f"model.{k}", (rng.integers(-9, 9, n) / 8).astype(dtype)) for k, n in sizes.items()]
    folder.mkdir()
    for shard in range(shards):
        name = "model" if shards == 1 else f"model-{shard + 1:05}-of-{shards:05}"
        save_file(dict(tensors[shard::shards]), folder / f"{name}.safetensors")
    config = {"model_type": "whisper", "vocab_size": tokens, "num_mel_bins": 80}
    for side in ("encoder", "decoder"):
        config |= {f"{side}_layers": 1, f"{side}_attention_heads": 2}
    (folder / "config.json").write_text(json.dumps(config))
    added = [{"content": f"<|{name}|>", "id": n} for n, name in enumerate(SPECIAL.split(), 2)]
    tokenizer = {"model": {"vocab": {"a": 0, "b": 1}}, "added_tokens": added}
    (folder / "tokenizer.json").write_text(json.dumps(tokenizer))
    return folder


@pytest.fixture(autouse=True)
def _an_empty_store(tmp_path, monkeypatch):
    monkeypatch.setenv("DIARIZE_MODELS", str(tmp_path / "models"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """It has one model, in ``folder``. ``spoil`` changes the weights on their way."""
    state = SimpleNamespace(folder=miniature(tmp_path / "hub"), spoil=None, asked=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append((self.command, self.path))
            path = state.folder / self.path.rpartition("/")[2]
            if NAME not in self.path:
                return self.send_error(404)
            files = [{"rfilename": file.name} for file in state.folder.iterdir()]
            listing = json.dumps({"id": NAME, "sha": "0" * 40, "siblings": files}).encode()
            body = path.read_bytes() if "/resolve/" in self.path else listing
            tag = hashlib.sha1(b"blob %d\0" % len(body) + body)
            if path.suffix != ".json":
                tag = hashlib.sha256(body)
            self.send_response(200)
            self.send_header("ETag", f'"{tag.hexdigest()}"')
            self.send_header("X-Repo-Commit", "0" * 40)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            if self.command == "GET":
                spoilt = state.spoil and path.suffix == ".safetensors"
                self.wfile.write(state.spoil(body) if spoilt else body)

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    from huggingface_hub import constants, hf_api

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        address = f"http://127.0.0.1:{server.server_port}"
        template = address + "/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub-cache"))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr(hf_api.api, "endpoint", address)
        monkeypatch.setattr(hf_api.api, "token", False)
        for variable in ("HF_ENDPOINT", "MODELSCOPE_ENDPOINT"):  # for the neural preset's models
            monkeypatch.setenv(variable, address)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield state
        server.shutdown()


def install(name=NAME, *more):
    return diarize("models", "install", "--whisper", name, *more)


def weights(name=NAME):
    return (models.install(models.full_name(str(name))).folder / "model.bin").read_bytes()


def test_a_model_is_announced_fetched_and_converted_once(hub):
    first = install()
    assert first.status == 0 and f"Downloading {NAME} from Hugging Face (0.1 MB)" in first.err
    asked = len(hub.asked)
    assert (install().err, len(hub.asked)) == ("", asked)
    home = models.installed(NAME).folder
    assert not list(home.parent.glob("*.partial"))
    assert not needs.module("ctranslate2").models.Whisper(str(home)).is_multilingual

    whole = weights()
    (home / "model.bin").write_bytes(whole[:-1])
    assert models.installed(NAME) is None
    assert weights() == whole


def spoil(path):
    """As a failing disk would: the size and the time stay."""
    status, content = path.stat(), bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize(("file", "old"), [("model.bin", True), ("tokenizer.json", False)])
def test_a_damaged_file_is_never_used_and_installing_repairs_it(hub, file, old):
    home = models.install(NAME).folder
    if old:
        manifest = json.loads((home / "manifest.json").read_text())
        del manifest["digests"], manifest["repaired"]
        (home / "manifest.json").write_text(json.dumps(manifest))
    whole = (home / file).read_bytes()
    assert not models.installed(NAME).repaired
    spoil(home / file)
    assert models.installed(NAME) is None
    assert "is damaged, and is installed again" in install().err
    assert (home / file).read_bytes() == whole and models.installed(NAME).repaired


def test_a_damaged_copy_of_an_installed_model_is_refused(hub, tmp_path):
    copy = shutil.copytree(models.install(NAME).folder, tmp_path / "copy")
    spoil(copy / "model.bin")
    for failed in (install("copy"), install("maker/copy", "--from", copy)):
        assert failed.status == 1 and "is damaged; copy it again" in failed.err


def test_a_download_brings_the_neural_models_or_goes_on_without_them(hub, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{silent.getsockname()[1]}")
        monkeypatch.setattr(preset, "_PATIENCE", 0.1)
        ran = install()
    (line,) = [line for line in ran.err.splitlines() if "diarize models install" in line]
    assert ran.status == 0 and "timed out" in line and models.installed(NAME)

    fetched = []
    monkeypatch.setattr(neural, "install", lambda source, *_: fetched.append(source))
    shutil.rmtree("models")
    assert install(str(hub.folder)).status == 0 and not fetched
    assert install().status == 0 and fetched == [None]


def test_the_bar_counts_each_byte_once_on_xet_storage():
    from tqdm import tqdm

    from diarize.recognition.hub import _forwarding_bar

    with open(os.devnull, "w") as hidden, tqdm(total=1000, initial=100, file=hidden) as whole:
        received, written = (_forwarding_bar(whole, 100)(total=600) for _ in range(2))
        received.update(400)
        written.update(300)
        assert whole.n == 500
        written.update(300)
        assert whole.n == 700


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """A converted model that a stranger made: a copy of whisper-tiny without our manifest."""
    with monkeypatch.context() as patch:
        patch.delenv("DIARIZE_MODELS")
        if GIVEN_MODELS:
            patch.setenv("DIARIZE_MODELS", GIVEN_MODELS)
        commands.needs_whisper()
        home = models.installed(commands.WHISPER).folder
    shutil.copytree(home, tmp_path / "models/whisper/v1" / home.name)
    return shutil.copytree(home, tmp_path / "tiny", ignore=lambda *_: ["manifest.json"])


def test_wrong_heads_and_mel_bands_and_a_missing_tokenizer_are_mended(tiny):
    from diarize.recognition import decoding, whisper

    config = json.loads((tiny / "config.json").read_text())
    (tiny / "config.json").write_text(json.dumps(config | {"alignment_heads": [[25, 6], [3, 19]]}))
    (tiny / "preprocessor_config.json").write_text('{"feature_size": 128}')
    (tiny / "tokenizer.json").unlink()
    assert converted.architecture(tiny) == converted.Architecture(80, 4, 4, 6)
    loaded = whisper.Whisper(models.install(str(tiny)))
    samples, _ = soundfile.read(needs.ROOT / "examples/meeting.ogg", 40_000, dtype="float32")
    words = decoding.Decoder(loaded, (), 1).words(loaded.encode(samples), "en")
    assert [word.text.strip(" ,.") for word in words[:2]] == ["Good", "morning"]


def test_a_fine_tuned_model_takes_its_bases_tokenizer(tiny, tmp_path):
    (miniature(tmp_path / "tuned", tokens=51865) / "tokenizer.json").unlink()
    home = models.install(str(tmp_path / "tuned")).folder
    assert (home / "tokenizer.json").read_bytes() == (tiny / "tokenizer.json").read_bytes()
    assert converted.vocabulary(home) == converted.vocabulary(tiny)


@pytest.mark.parametrize(
    ("name", "files", "layers", "english"),
    [
        ("faster-distil-whisper-large-v3", {}, 2, True),
        ("mine", {"README.md": "---\nlanguage:\n- en\n---\n# A model"}, 2, True),
        ("mine", {"generation_config.json": '{"language": "<|en|>"}'}, 2, True),
        ("mine", {"generation_config.json": '{"is_multilingual": false}'}, 4, True),
        ("distil-german", {"README.md": "---\nlanguage: de\n---\n"}, 2, False),
        ("turbo-copy", {}, 2, False),
        ("tuned-on-english", {"README.md": "---\nlanguage: en\n---\n"}, 4, False),
    ],
)
def test_an_english_distilled_model_does_not_pass_for_multilingual(
    tmp_path, monkeypatch, name, files, layers, english
):
    for file, text in files.items():
        (tmp_path / file).write_text(text)
    monkeypatch.setattr(converted, "vocabulary", lambda _: ["<|de|>", "<|en|>", *"x" * 51864])
    monkeypatch.setattr(
        converted, "architecture", lambda _: converted.Architecture(80, 4, layers, 6)
    )
    found = models.InstalledModel(tmp_path, "", f"maker/{name}").languages()
    assert found == (["en"] if english else ["de", "en"])


def test_large_is_said_to_be_the_first_version(hub):
    said = install("large", "--from", hub.folder).err
    assert "whisper-large is the first version" in said and "large-v3" in said
    assert "first version" not in install("large-v3", "--from", hub.folder).err


def test_a_damaged_download_is_never_taken_for_a_model(hub):
    hub.spoil = lambda body: body[:-4] + b"\1\2\3\4"
    failed = install()
    assert failed.status == 1 and "model.safetensors arrived damaged" in failed.err
    assert models.installed(NAME) is None
    hub.spoil = None
    hub.asked.clear()
    assert install().status == 0 and weights() == weights(hub.folder)
    fetched = [path for verb, path in hub.asked if verb == "GET" and f"{NAME}/resolve/" in path]
    assert [path.rpartition("/")[2] for path in fetched] == ["model.safetensors"]


def test_a_converted_model_is_fetched_or_copied_as_it_is(hub, tmp_path):
    ours = models.install(str(hub.folder))
    assert install("maker/copy", "--from", ours.folder).status == 0
    assert models.installed("maker/copy").weights == ours.weights and not hub.asked
    hub.folder = shutil.copytree(ours.folder, tmp_path / "converted")
    assert "Converting" not in install().err
    assert weights() == weights(hub.folder) == (ours.folder / "model.bin").read_bytes()


def test_shards_and_half_precision_give_the_same_model(tmp_path):
    kinds = {"a": (np.float32, 1), "b": (np.float16, 3)}
    kinds["c"] = needs.module("ml_dtypes").bfloat16, 2
    assert len({weights(miniature(tmp_path / name, *kind)) for name, kind in kinds.items()}) == 1


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("model.safetensors", None, "neither"),
        ("model.safetensors", "cut", "cannot be converted"),
        ("tokenizer.json", None, "has no tokenizer.json"),
        ("config.json", '{"model_type": "bert"}', "not a Whisper model"),
        ("model.bin", "", "has no vocabulary.json"),
    ],
)
def test_a_faulty_folder_is_one_line(tmp_path, file, content, cause):
    path = miniature(tmp_path / "folder") / file
    path.unlink() if content is None else path.write_text(content)
    failed = install("folder")
    assert failed.status == 1 and cause in failed.err.splitlines()[-1]
    assert not list(tmp_path.glob("models/**/manifest.json"))


def test_names(hub):
    assert "no public model" in install("maker/other").err
    assert [install(name).status for name in ("huge", "../up", "a/b/c", "hub/config.json")] == [
        2
    ] * 4
    assert models.full_name("turbo") == "openai/whisper-large-v3-turbo"


def test_converting_imports_no_pytorch(tmp_path):
    """Whether or not it is installed: a stand-in for it would end the process."""
    (tmp_path / "torch.py").write_text("raise SystemExit('PyTorch was imported')")
    program = "import sys, diarize.recognition.whisper, diarize.recognition.models as m; "
    program += "m.install(sys.argv[1])"
    subprocess.run([sys.executable, "-c", program, miniature(tmp_path / "folder")], check=True)
