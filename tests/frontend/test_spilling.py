import errno
import io
import pickle
import tempfile

import numpy as np
import pytest

from diarize.audio import open_audio
from diarize.frontend import cepstral, spilling
from diarize.frontend.spilling import SpillingArray
from diarize.settings.sections import load_settings
from tests import needs

ROWS = np.arange(3000, dtype=np.int16).reshape(-1, 3)


class SmallDisk(io.BytesIO):
    def write(self, data):
        if self.tell() >= 2000:
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(data[: 2000 - self.tell()])


def no_disk(**_):
    raise FileNotFoundError(errno.ENOENT, "No usable temporary directory")


@pytest.mark.parametrize("disk", [tempfile.TemporaryFile, lambda **_: SmallDisk(), no_disk])
def test_it_is_indexed_as_the_whole_array(monkeypatch, disk):
    monkeypatch.setattr(spilling, "_MOST_IN_MEMORY", 1000)
    monkeypatch.setattr(tempfile, "TemporaryFile", disk)
    array = SpillingArray(ROWS[:10])
    for piece in np.split(ROWS[10:], [100, 100, 350, 351, 700]):
        array.append(piece)
    assert array.finished() is array and array.shape == ROWS.shape
    places = np.random.default_rng(0).integers(0, len(ROWS), 200)
    for index in (slice(None), slice(5, -5, 7), slice(0), places, np.sort(places), places[:0]):
        np.testing.assert_array_equal(array[index], ROWS[index], strict=True)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(array)), ROWS, strict=True)


def test_spilling_changes_no_observation(monkeypatch):
    def extracted():
        with open_audio(needs.ROOT / "examples/meeting.ogg") as recording:
            found = cepstral.extract(recording.blocks(), load_settings(), None, None, 1)
        return found.values, found.embeddings, found.turns(np.arange(len(found.spans)) // 4 % 2)

    in_memory = extracted()
    monkeypatch.setattr(spilling, "_MOST_IN_MEMORY", 0)
    np.testing.assert_equal(extracted(), in_memory)
