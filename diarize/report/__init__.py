"""One offline HTML page for listening to a result and correcting it."""

from diarize.report.page import write_report

__all__ = ["write_report"]
