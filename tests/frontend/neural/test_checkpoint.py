import io
import pickle
import zipfile

import numpy as np
import pytest

from diarize.frontend.neural.checkpoint import read_tensors


def checkpoint(pickled):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("model/data.pkl", pickled)
        archive.writestr("model/data/0", np.arange(7, dtype="<f4").tobytes())
    return content.getvalue()


def plain(value):
    return pickle.dumps(value, 2)[2:-1]


def test_reads_a_transposed_view_of_a_storage():
    storage = b"(" + plain("storage") + b"ctorch\nFloatStorage\n" + plain("0") + b"tQ"
    view = plain(1) + plain((3, 2)) + plain((1, 3))
    tensor = b"ctorch._utils\n_rebuild_tensor_v2\n(" + storage + view + b"tR"
    tensors = read_tensors(checkpoint(b"\x80\x02}" + plain("weight") + tensor + b"s."))
    assert tensors["weight"].tolist() == [[1, 4], [2, 5], [3, 6]]


def test_a_call_is_refused_and_not_made(tmp_path):
    pickled = b"\x80\x02cos\nmkdir\n" + plain((str(tmp_path / "made"),)) + b"R."
    with pytest.raises(ValueError, match="os mkdir"):
        read_tensors(checkpoint(pickled))
    assert not (tmp_path / "made").exists()
