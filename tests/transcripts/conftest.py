import json

import pytest

from diarize import transcripts
from diarize.transcripts.labelling import label
from diarize.turns import Turn

TURNS = [Turn(0, 2, "Ann"), Turn(2, 4, "Bo"), Turn(10, 12, "Ann")]


@pytest.fixture
def labelled(tmp_path):
    def run(content, format, turns=TURNS, shift=0, unit=None):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / "t").write_bytes(text if isinstance(text, bytes) else text.encode())
        transcript = transcripts.read(tmp_path / "t", shift, turns, unit)
        output = transcripts.dumps(label(transcript, turns), format)
        return json.loads(output.encode()) if format == "json" else output

    return run
