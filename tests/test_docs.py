"""The manual's examples run, and its links lead somewhere."""

import json
import re
import shlex
import shutil

import pytest

from diarize.cli import serve
from diarize.frontend.neural import store
from diarize.recognition import models
from diarize.settings.sections import load_settings
from tests import commands, needs

PAGES = [needs.ROOT / "README.md", *sorted((needs.ROOT / "docs").glob("*.md"))]
BLOCKS = [
    pytest.param(language, code, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, (language, code) in enumerate(
        re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    )
    if language in ("python", "yaml") or (language == "sh" and re.search("^diarize", code, re.M))
]
# These need a server, and tests/server runs them against its own.
CLIENTS = sorted({block.values[1] for block in BLOCKS if "OpenAI(" in block.values[1]})
EXAMPLES = [block for block in BLOCKS if "OpenAI(" not in block.values[1]]


@pytest.mark.parametrize(("language", "code"), EXAMPLES)
def test_example(language, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(needs.ROOT / "examples", "examples")
    commands.clip(tmp_path / "meeting.wav", 0, 18)
    commands.clip(tmp_path / "ada.wav", 0, 6)
    (tmp_path / "old.yaml").write_text("version: 1\nspeakers: {cost: 3}\n")
    segments = [{"start": 1, "end": 5, "text": " Good morning."}]
    (tmp_path / "meeting.json").write_text(json.dumps({"segments": segments}))
    if "neural" in code and not store.is_installed():
        needs.missing("needs the models: run `diarize models install`")
    if re.search(
        r"(diarize|pipeline)[ .]transcribe|--whisper", code
    ):  # with the smallest model, whichever it names
        commands.needs_whisper()
        monkeypatch.setattr(models, "full_name", lambda _: commands.WHISPER)
        monkeypatch.setenv("DIARIZE_CACHE", str(tmp_path / "cache"))
    if language == "python":
        exec(code, {})
    elif language == "yaml":
        (tmp_path / "mine.yaml").write_text(code)
        assert load_settings("mine.yaml") != load_settings()
    else:
        for line in code.splitlines():
            if echo := re.fullmatch(r"echo '(.*)' > (\S+)", line):
                (tmp_path / echo[2]).write_text(echo[1])
            elif line.startswith("diarize serve"):  # which would not return
                serve.command.make_context("serve", shlex.split(line, comments=True)[2:])
            elif line.startswith("diarize"):
                command, _, output = line.partition(" > ")
                ran = commands.diarize(*shlex.split(command, comments=True)[1:])
                assert ran.status == 0 and (ran.out or not output), ran.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
