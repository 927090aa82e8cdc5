"""Downloading a model from Hugging Face, and checking every file against the hub's listing."""

import fnmatch
import hashlib
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tqdm import tqdm

from diarize.errors import DiarizeError, unexpected
from diarize.recognition import cards

_SHARED = ("config.json", "tokenizer.json", "preprocessor_config.json")
# In order of preference: a converted model, the publisher's in one file, and that in shards.
_LAYOUTS = (
    ("model.bin", "vocabulary.json", "vocabulary.txt"),
    ("model.safetensors", "generation_config.json"),
    ("model-*-of-*.safetensors", "generation_config.json"),
)
# seconds to wait for the listing, which the client would otherwise do for ever
_TIMEOUT_SECONDS = 30


def download(
    name: str, folder: Path, say: Callable[[str], None], bar: bool, only: str | None = None
) -> Path:
    """Returns where the files are. Those already whole in ``folder`` are not fetched again.

    ``only`` names one file, in place of the whole model.
    """
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    import huggingface_hub as hub

    logging.getLogger("huggingface_hub").setLevel(logging.ERROR)  # such as its plea for a token
    try:
        listing = hub.model_info(name, timeout=_TIMEOUT_SECONDS)
        # Mirrors leave sizes and digests out of the listing, but give them for each file.
        files = {
            file: hub.get_hf_file_metadata(hub.hf_hub_url(name, file, revision=listing.sha))
            for file in ([only] if only else _wanted(name, listing))
        }
    except DiarizeError:
        raise
    except Exception as error:  # its HTTP library, and so the classes, differ between releases
        for file in [only] if only else ["model.bin", "model.safetensors"]:
            if isinstance(cached := hub.try_to_load_from_cache(name, file), str):
                return Path(cached).parent  # another program has fetched it
        raise _failed(name, error) from None
    total = sum(listed.size or 0 for listed in files.values())
    size = f"{total / 1e6:,.0f}" if total > 1e7 else f"{total / 1e6:.1f}"
    what = f"{only} of {name}" if only else name
    say(f"Downloading {what} from Hugging Face ({size} MB), this once...")
    with tqdm(total=total, unit="B", unit_scale=True, disable=not bar, leave=False) as progress:
        done = 0
        for file, listed in files.items():
            path = folder / file
            if not _is_intact(path, listed):
                try:
                    hub.hf_hub_download(
                        name,
                        file,
                        revision=listing.sha,
                        local_dir=folder,
                        force_download=path.exists(),
                        tqdm_class=_forwarding_bar(progress, done),
                    )
                except Exception as error:
                    raise _failed(name, error) from None
                if not _is_intact(path, listed):
                    path.unlink(missing_ok=True)
                    raise DiarizeError(f"{name}: {file} arrived damaged; run the command again")
            done += listed.size or 0
            progress.update(done - progress.n)
    (folder / cards.CARD).write_text(cards.of_listing(listing))
    return folder


def _wanted(name: str, listing: Any) -> list[str]:
    files = [file.rfilename for file in listing.siblings or () if "/" not in file.rfilename]
    if (listing.config or {}).get("model_type", "whisper") != "whisper":
        raise DiarizeError(f"{name}: is not a Whisper model; choose one that is")
    for layout in _LAYOUTS:
        if fnmatch.filter(files, layout[0]):
            return [file for kind in _SHARED + layout for file in fnmatch.filter(files, kind)]
    raise DiarizeError(
        f"{name}: has neither CTranslate2's model.bin nor safetensors; choose another model"
    )


def _is_intact(path: Path, listed: Any) -> bool:
    """Large files are listed with their SHA-256, and small ones with their id in Git."""
    if not path.is_file() or listed.size not in (None, path.stat().st_size):
        return False
    digest = hashlib.sha256()
    if len(listed.etag or "") != 2 * digest.digest_size:
        digest = hashlib.sha1(b"blob %d\0" % path.stat().st_size, usedforsecurity=False)
    with open(path, "rb") as file:
        return hashlib.file_digest(file, lambda: digest).hexdigest() == listed.etag


def _forwarding_bar(whole: tqdm, before: int) -> type[tqdm]:
    """A class for the client's bars of one file, which move ours on from ``before`` instead.

    On Xet storage the client has two, of the bytes received and the bytes written. Ours follows
    whichever is ahead.
    """

    class Silent(tqdm):
        def __init__(self, *_: Any, initial: float = 0, **ignored: Any) -> None:
            super().__init__(disable=True)
            self._bytes: float = before
            self.update(initial)

        def update(self, n: float | None = 1) -> None:
            self._bytes += n or 0
            whole.update(max(0, min(self._bytes, whole.total) - whole.n))

    return Silent


def _failed(name: str, error: Exception) -> DiarizeError:
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status in (401, 403, 404):
        return DiarizeError(
            f"{name}: is no folder here, and no public model on Hugging Face (HTTP {status}); "
            "check the name"
        )
    if isinstance(error, OSError) and error.strerror and not isinstance(error, ConnectionError):
        return DiarizeError(f"{name}: cannot be downloaded: {unexpected(error)}")
    cause = " ".join(str(error).split()) or type(error).__name__
    return DiarizeError(
        f"{name}: cannot be downloaded ({cause:.120}); check the connection and run the command "
        "again, or give --model a folder"
    )
