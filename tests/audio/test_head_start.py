import numpy as np
import pytest

from diarize.audio import head_start, open_audio
from diarize.audio.head_start import HeadStart, in_turn
from diarize.audio.source import Source
from diarize.errors import DiarizeError
from tests.audio.test_damage import make


@pytest.mark.parametrize("held", [1, 3, 10])
def test_notices_and_errors_wait_for_the_reader(monkeypatch, held):
    monkeypatch.setattr(head_start, "_MOST_BYTES", 4 * held)
    events, decoded = [], []

    def read(first):
        for frame in range(first, 4):
            in_turn(lambda frame=frame: events.append(f"notice {frame}"))
            decoded.append(frame)
            yield np.full((1, 1), frame, np.float32)
        raise DiarizeError("damaged")

    early = HeadStart(Source(16000, 1, None, read))
    early.join()
    assert not events and len(decoded) == min(held, 4)
    for _ in range(2):
        with pytest.raises(DiarizeError, match="damaged"):
            events.extend(block.item() for block in early.read(0))
    assert events == 2 * [event for frame in range(4) for event in (f"notice {frame}", frame)]
    assert len(decoded) == 8


@pytest.mark.parametrize("kind", ["opus", "mp3", "m4a", "wav"])
def test_a_truncated_file_reads_the_same(tmp_path, kind):
    path, found = make(tmp_path, kind), []
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    for early in (False, True):
        with open_audio(path) as recording:
            if early:
                recording.start_decoding()
            samples = [np.concatenate(list(recording.blocks(start))) for start in (3, 0, 0)]
            found.append((samples, recording.notices))
    np.testing.assert_equal(*found)
