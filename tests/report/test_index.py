from diarize.report import write_index
from diarize.scoring import Protocol, Score, sheets
from tests.report.editor import HOSTILE


def test_the_index_is_worst_first_and_its_links_lead_to_the_pages(visit, tmp_path):
    odd = "a #1 100%?"
    errors = {"good": 1, odd: 50, HOSTILE: 100, "fair": 12.345}
    scores = {"silent": Score()} | {uri: Score(100, miss) for uri, miss in errors.items()}
    document = sheets.sheet(sheets.describe_protocol(Protocol(), [True]), scores)
    document["files"][HOSTILE] |= {"status": "failed", "cause": "<b>is empty"}
    (tmp_path / f"{odd}.html").write_text("<h1>found</h1>")
    write_index(tmp_path / "index.html", document, {odd: tmp_path / f"{odd}.html"})
    page = visit(tmp_path / "index.html", width=390).page
    assert page.locator("tbody th").all_inner_texts() == [
        *(f"{HOSTILE}\nFailed: <b>is empty", odd, "fair", "good", "silent")
    ]
    assert page.locator("td:first-of-type").all_inner_texts()[1:] == [
        *("50.00%", "12.35%", "1.00%", "-")
    ]
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.click("a")
    assert page.inner_text("h1") == "found"
