"""What a model's publisher says of its languages. Its vocabulary cannot tell.

A distilled model keeps its teacher's token for every language, even if it learnt only English.
"""

import contextlib
import json
import re
from pathlib import Path
from typing import Any

import yaml

CARD, GENERATION = "README.md", "generation_config.json"


def of_listing(listing: Any) -> str:
    """A card that states the languages which the hub lists."""
    stated = getattr(getattr(listing, "card_data", None), "language", None)
    return f"---\nlanguage: {json.dumps(stated, default=str)}\n---\n"


def is_english_only(folder: Path, name: str, distilled: bool) -> bool:
    """A distilled model that states nothing goes by its name: Distil-Whisper's are all English."""
    generation = _generation(folder)
    if generation.get("is_multilingual") is False:
        return True
    stated = _stated(folder) or _codes(generation.get("language"))
    return distilled and (stated == {"en"} if stated else "distil" in Path(name).name.lower())


def _generation(folder: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, TypeError, ValueError):
        return dict(json.loads((folder / GENERATION).read_bytes()))
    return {}


def _stated(folder: Path) -> set[str]:
    with contextlib.suppress(OSError, AttributeError, IndexError, ValueError, yaml.YAMLError):
        _, front, *_ = re.split(r"^---\s*$", (folder / CARD).read_text("utf-8"), flags=re.M)
        return _codes(yaml.safe_load(front).get("language"))
    return set()


def _codes(stated: Any) -> set[str]:
    listed = stated if isinstance(stated, list) else [stated]
    codes = {one.strip("<|>").lower() for one in listed if isinstance(one, str)}
    return {"en" if code == "english" else code for code in codes}
