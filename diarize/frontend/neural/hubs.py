"""The published files of the two networks: their pins, and their addresses under a hub's settings.

The variables are those that ``huggingface_hub`` and ``modelscope`` read. The clients themselves are
not used, because Hugging Face's drops a partial file when it stops, and so cannot resume.
"""

import os
from dataclasses import dataclass
from pathlib import PurePosixPath


@dataclass(frozen=True)
class Hub:
    name: str
    home: str
    prefix: str  # of a repository's path
    endpoint_variables: tuple[str, ...]  # the first that is set names a mirror
    token_variable: str | None = None
    offline_variable: str | None = None

    def mirror(self) -> str | None:
        for variable in self.endpoint_variables:
            if address := os.environ.get(variable, "").strip().rstrip("/"):
                return address if "://" in address else f"https://{address}"
        return None

    def headers(self) -> dict[str, str]:
        """Only a mirror gets the token. The hub needs none, and may refuse a stale one."""
        token = os.environ.get(self.token_variable or "", "").strip()
        return {"Authorization": f"Bearer {token}"} if token and self.mirror() else {}

    def is_offline(self) -> bool:
        return os.environ.get(self.offline_variable or "", "").lower() in ("1", "on", "true", "yes")


@dataclass(frozen=True)
class HubFile:
    model: str
    hub: Hub
    repository: str
    revision: str
    path: str
    size: int  # bytes
    sha256: str

    @property
    def name(self) -> str:
        return PurePosixPath(self.path).name

    def url(self, mirror: str | None = None) -> str:
        repository = f"{mirror or self.hub.home}{self.hub.prefix}/{self.repository}"
        return f"{repository}/resolve/{self.revision}/{self.path}"


HUGGING_FACE = Hub(
    name="Hugging Face",
    home="https://huggingface.co",
    prefix="",
    endpoint_variables=("HF_ENDPOINT",),
    token_variable="HF_TOKEN",
    offline_variable="HF_HUB_OFFLINE",
)
MODELSCOPE = Hub(
    name="ModelScope",
    home="https://www.modelscope.cn",
    prefix="/models",
    endpoint_variables=("MODELSCOPE_ENDPOINT", "MODELSCOPE_DOMAIN"),
)

# pyannote's own repository needs an account. This is an ONNX export of it.
SEGMENTATION = HubFile(
    model="segmentation-3.0",
    hub=HUGGING_FACE,
    repository="onnx-community/pyannote-segmentation-3.0",
    revision="733a93b6473d019a773298e08cefa686894b1854",
    path="onnx/model.onnx",
    size=5_986_908,
    sha256="057ee564753071c0b09b5b611648b50ac188d50846bff5f01e9f7bbf1591ea25",
)
EMBEDDER = HubFile(
    model="CAM++",
    hub=MODELSCOPE,
    repository="iic/speech_campplus_sv_zh_en_16k-common_advanced",
    revision="v1.0.0",
    path="campplus_cn_en_common.pt",
    size=28_044_640,
    sha256="92f29b94e6948786a26778c9e302525d185bb08c8b9f5252ed98776902840199",
)
