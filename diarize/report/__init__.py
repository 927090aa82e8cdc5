"""Offline HTML: a page for listening to a result and correcting it, and a corpus's index."""

from diarize.report.index import write_index
from diarize.report.page import write_report

__all__ = ["write_index", "write_report"]
