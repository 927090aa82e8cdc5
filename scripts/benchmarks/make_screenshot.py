"""Make docs/images/report.png from a real run on the simulated recording in examples/.

Needs the dev extra, and Chromium on PATH or from `playwright install chromium`.
"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import diarize
from diarize.audio import EXTENSIONS
from diarize.report import write_report

ROOT = Path(__file__).resolve().parents[2]
IMAGE = ROOT / "docs" / "images" / "report.png"


def main() -> None:
    audio = min(path for path in (ROOT / "examples").iterdir() if path.suffix in EXTENSIONS)
    IMAGE.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder, "report.html")
        write_report(report, diarize.run(audio), audio)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 400}, device_scale_factor=1.5)
        page.goto(report.as_uri())
        page.wait_for_function("document.querySelector('audio').readyState >= 3")
        # In a shorter window, the buttons that edit would float over the lanes.
        page.set_viewport_size(
            {"width": 1200, "height": page.evaluate("document.body.scrollHeight")}
        )
        # Confirm the first turn and select the second, with the playhead a second inside it.
        for key in ("ArrowDown", "c", "ArrowDown", *10 * "."):
            page.keyboard.press(key)
        page.wait_for_function("!document.querySelector('audio').seeking")
        page.screenshot(path=IMAGE, full_page=True)
    print(IMAGE.relative_to(ROOT))


if __name__ == "__main__":
    main()
