"""A labelled transcript as a Word document."""

import io
import itertools
import zipfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import docx
from docx.enum.text import WD_COLOR_INDEX, WD_UNDERLINE
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

from diarize.text_breaks import glue
from diarize.transcripts import direction, layouts, uncertainty
from diarize.transcripts.labelling import TurnIndex
from diarize.transcripts.layouts import Paragraph
from diarize.transcripts.splitting import join
from diarize.transcripts.transcript import Transcript
from diarize.transcripts.uncertainty import Uncertainty
from diarize.turns import Turn

_GREY = RGBColor(0x59, 0x63, 0x77)
_COLUMN_INCHES = (1.8, 1.2, 3.5)  # of NVivo's table: the time span, the name and the text


class Run(NamedTuple):
    text: str
    uncertain: Uncertainty = Uncertainty()
    language: str | None = None  # where that is not the document's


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
        (one, _runs(one, language, marked_turns is not None, turn_index))
        for one in layouts.paragraphs(transcript)
    ]
    if layout == "nvivo":
        _table(document, turns, language)
    elif layout == "turns":
        document.add_heading(layouts.one_line(title), 1).paragraph_format.space_after = Pt(10)
        if any(any(run.uncertain) for _, runs in turns for run in runs):
            key = document.add_paragraph()
            _write(key, [Run("The word is in doubt.", Uncertainty(word=True)), Run(" ")])
            _write(key, [Run("The speaker is in doubt.", Uncertainty(speaker=True))])
        for one, runs in turns:
            paragraph = _paragraph(document.add_paragraph(), one, language)
            paragraph.add_run(f"[{layouts.whole_seconds(one.start)}] ").font.color.rgb = _GREY
            paragraph.add_run(f"{one.name}: ").bold = True
            _write(paragraph, runs)
    else:  # anything but the turns would be imported as speech
        for one, runs in turns:
            paragraph = _paragraph(document.add_paragraph(), one, language)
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
    for default in document.styles.element.iter(qn("w:lang")):  # for the spelling and the fonts
        default.attrib.update(_language_attributes(language))
    for setting in document.settings.element.iter(qn("w:compatSetting")):
        if setting.get(qn("w:name")) == "compatibilityMode":
            setting.set(qn("w:val"), "15")  # or Word opens it in its compatibility mode
    return document


def _table(
    document: Any, turns: Sequence[tuple[Paragraph, list[Run]]], language: str | None
) -> None:
    if not turns:
        return  # Word refuses a table with no row
    table = document.add_table(0, len(_COLUMN_INCHES), "Table Grid")
    table.autofit = False
    for column, inches in zip(table.columns, _COLUMN_INCHES, strict=True):
        column.width = Inches(inches)
    for one, runs in turns:
        span, name, text = table.add_row().cells
        span.text, name.text = one.nvivo_span, one.name
        _write(_paragraph(text.paragraphs[0], one, language), runs)


def _paragraph(paragraph: Any, turn: Paragraph, language: str | None) -> Any:
    if direction.is_right_to_left(turn.text, turn.segments[0].language or language):
        paragraph.paragraph_format.element.get_or_add_pPr().append(OxmlElement("w:bidi"))
    return paragraph


def _language_attributes(language: str | None) -> dict[str, str]:
    return {qn(f"w:{name}"): code for name, code in direction.word_tags(language).items()}


def _write(paragraph: Any, runs: Sequence[Run], escape: Callable[[str], str] = str) -> None:
    from_the_right = bool(paragraph.paragraph_format.element.xpath("w:pPr/w:bidi"))
    for whole, uncertain, language in runs:
        for text, right_to_left in direction.runs(escape(whole), from_the_right):
            run = paragraph.add_run(text)
            if uncertain.word:
                run.font.highlight_color = WD_COLOR_INDEX.YELLOW
            if uncertain.speaker:
                run.font.underline = WD_UNDERLINE.DOTTED_HEAVY
            if right_to_left:
                run.font.rtl = True
            if attributes := _language_attributes(language):
                run.element.get_or_add_rPr().append(OxmlElement("w:lang", attributes))


def _runs(
    turn: Paragraph, usual: str | None, marked: bool, turn_index: TurnIndex | None
) -> list[Run]:
    """``usual`` is the document's language."""

    def words() -> Iterator[Run]:
        last = Run("")
        for segment in turn.segments:
            language = None if segment.language == usual else segment.language
            parts = [(join([segment.text]), Uncertainty())]
            if marked:
                found = uncertainty.with_uncertainty(segment, turn_index)
                parts = [(piece.text, uncertain) for piece, uncertain in found]
            for index, (given, uncertain) in enumerate(parts):
                text = layouts.printable(given)
                if not (word := text.strip()):
                    continue
                if last.text and (text[0] == " " if index else glue(last.text, segment.text)):
                    # The space between two words is marked only as both are.
                    both = Uncertainty(*map(min, uncertain, last.uncertain))
                    yield Run(" ", both, language)
                yield Run(word, uncertain, language)
                last = Run(segment.text, uncertain)

    groups = itertools.groupby(words(), lambda word: word[1:])
    return [Run("".join(word.text for word in group), *style) for style, group in groups]


def _packed(document: Any) -> bytes:
    """With no time of writing in it, so that one transcript always gives the same bytes."""
    saved, packed = io.BytesIO(), io.BytesIO()
    document.save(saved)
    with zipfile.ZipFile(saved) as parts, zipfile.ZipFile(packed, "w") as archive:
        for name in parts.namelist():
            archive.writestr(zipfile.ZipInfo(name), parts.read(name), zipfile.ZIP_DEFLATED)
    return packed.getvalue()
