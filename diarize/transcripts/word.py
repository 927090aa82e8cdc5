"""A labelled transcript as a Word document."""

import io
import itertools
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import docx
from docx.enum.text import WD_COLOR_INDEX, WD_UNDERLINE
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

from diarize.transcripts import layouts, uncertainty
from diarize.transcripts.labelling import TurnIndex
from diarize.transcripts.layouts import Paragraph
from diarize.transcripts.splitting import glue
from diarize.transcripts.transcript import Transcript
from diarize.transcripts.uncertainty import Uncertainty
from diarize.turns import Turn

_GREY = RGBColor(0x59, 0x63, 0x77)
_COLUMN_INCHES = (1.8, 1.2, 3.5)  # of NVivo's table: the time span, the name and the text

Runs = list[tuple[str, Uncertainty]]


def dumps(
    transcript: Transcript,
    layout: str,
    title: str,
    language: str | None = None,
    marked_turns: Sequence[Turn] | None = None,
) -> bytes:
    """With ``marked_turns``, the turns that labelled it, doubtful words and speakers are marked."""
    document = _blank(layouts.one_line(title), language)
    turn_index = TurnIndex(marked_turns) if marked_turns else None
    turns = [
        (one, [(one.text, Uncertainty())] if marked_turns is None else _runs(one, turn_index))
        for one in layouts.paragraphs(transcript)
    ]
    if layout == "nvivo":
        _table(document, turns)
    elif layout == "turns":
        document.add_heading(layouts.one_line(title), 1).paragraph_format.space_after = Pt(10)
        if any(any(uncertain) for _, runs in turns for _, uncertain in runs):
            key = document.add_paragraph()
            _write(key, [("The word is in doubt.", Uncertainty(word=True)), (" ", Uncertainty())])
            _write(key, [("The speaker is in doubt.", Uncertainty(speaker=True))])
        for one, runs in turns:
            paragraph = _paragraph(document.add_paragraph(), one)
            paragraph.add_run(f"[{layouts.whole_seconds(one.start)}] ").font.color.rgb = _GREY
            paragraph.add_run(f"{one.name}: ").bold = True
            _write(paragraph, runs)
    else:  # anything but the turns would be imported as speech
        for one, runs in turns:
            paragraph = _paragraph(document.add_paragraph(), one)
            paragraph.add_run(f"{one.f4_name}: ").bold = True
            _write(paragraph, runs, layouts.without_stamps)
            paragraph.add_run(f" {one.f4_stamp}").font.color.rgb = _GREY
    return _packed(document)


def _blank(title: str, language: str | None) -> Any:
    document = docx.Document()
    normal: Any = document.styles["Normal"]
    normal.font.name, normal.font.size = "Calibri", Pt(11)
    normal.paragraph_format.space_after = Pt(8)
    for section in document.sections:
        section.left_margin = section.right_margin = Inches(1)
    about = document.core_properties
    about.title, about.author, about.comments = title[:255], "", ""
    if language and re.fullmatch(r"[a-z]{2,3}(-\w{2,4})?", language):  # for the spelling checker
        for default in document.styles.element.iter(qn("w:lang")):
            default.set(qn("w:val"), language)
    for setting in document.settings.element.iter(qn("w:compatSetting")):
        if setting.get(qn("w:name")) == "compatibilityMode":
            setting.set(qn("w:val"), "15")  # or Word opens it in its compatibility mode
    return document


def _table(document: Any, turns: Sequence[tuple[Paragraph, Runs]]) -> None:
    if not turns:
        return  # Word refuses a table with no row
    table = document.add_table(0, len(_COLUMN_INCHES), "Table Grid")
    table.autofit = False
    for column, inches in zip(table.columns, _COLUMN_INCHES, strict=True):
        column.width = Inches(inches)
    for one, runs in turns:
        span, name, text = table.add_row().cells
        span.text, name.text = one.nvivo_span, one.name
        _write(_paragraph(text.paragraphs[0], one), runs)


def _paragraph(paragraph: Any, turn: Paragraph) -> Any:
    if _is_right_to_left(turn.text):
        paragraph.paragraph_format.element.get_or_add_pPr().append(OxmlElement("w:bidi"))
    return paragraph


def _is_right_to_left(text: str) -> bool:
    kinds = (kind for kind in map(unicodedata.bidirectional, text) if kind in ("L", "R", "AL"))
    return next(kinds, "L") != "L"


def _write(paragraph: Any, runs: Runs, escape: Callable[[str], str] = str) -> None:
    for text, uncertain in runs:
        font = paragraph.add_run(escape(text)).font
        if uncertain.word:
            font.highlight_color = WD_COLOR_INDEX.YELLOW
        if uncertain.speaker:
            font.underline = WD_UNDERLINE.DOTTED_HEAVY
        if _is_right_to_left(text):
            font.rtl = True


def _runs(turn: Paragraph, turn_index: TurnIndex | None) -> Runs:
    def words() -> Iterator[tuple[str, Uncertainty]]:
        last, before = "", Uncertainty()
        for segment in turn.segments:
            for index, (piece, uncertain) in enumerate(
                uncertainty.with_uncertainty(segment, turn_index)
            ):
                text = layouts.printable(piece.text)
                if not (word := text.strip()):
                    continue
                if last and (text[0] == " " if index else glue(last, word)):
                    # The space between two words is marked only as both are.
                    yield (
                        " ",
                        Uncertainty(
                            uncertain.word and before.word, uncertain.speaker and before.speaker
                        ),
                    )
                yield word, uncertain
                last, before = text, uncertain

    groups = itertools.groupby(words(), lambda word: word[1])
    return [("".join(text for text, _ in group), uncertain) for uncertain, group in groups]


def _packed(document: Any) -> bytes:
    """With no time of writing in it, so that one transcript always gives the same bytes."""
    saved, packed = io.BytesIO(), io.BytesIO()
    document.save(saved)
    with zipfile.ZipFile(saved) as parts, zipfile.ZipFile(packed, "w") as archive:
        for name in parts.namelist():
            archive.writestr(zipfile.ZipInfo(name), parts.read(name), zipfile.ZIP_DEFLATED)
    return packed.getvalue()
