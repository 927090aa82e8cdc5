import shutil

import pytest

from diarize.audio import open_audio
from diarize.report import write_report
from tests import needs
from tests.audio.signals import babble
from tests.report.editor import RESULT, Editor


@pytest.fixture(scope="module")
def browser():
    needs.module("playwright")
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium-browser") or shutil.which("google-chrome")
    program = shutil.which("chromium") or program or needs.tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Open a page; afterwards, check that it raised nothing and asked for nothing."""
    problems, requests, contexts = [], [], []

    def visit(path, width=1200, **options):
        size = {"width": width, "height": 844}
        contexts.append(browser.new_context(offline=True, viewport=size, **options))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        page.on("request", lambda request: requests.append(request))
        page.goto(path.as_uri())
        return Editor(page)

    yield visit
    for context in contexts:
        context.close()
    assert problems == []
    assert all(r.url.startswith(("blob:", "data:")) or r.is_navigation_request() for r in requests)


@pytest.fixture
def show(visit, tmp_path):
    def show(result=RESULT, audio=None, window=None, **options):
        path = tmp_path / "report.html"
        write_report(path, result, audio or open_audio(babble(20), 16000), **options)
        return visit(path, **window or {}).ready()

    return show
