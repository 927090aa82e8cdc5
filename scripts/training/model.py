"""The voice network in PyTorch. diarize/frontend/voice/network.py runs the same layers in numpy."""

import torch
from torch import Tensor, nn

from diarize.frontend.voice.network import CONTEXT_DILATIONS, RESIDUAL_PATCHES, SPEECH_DILATIONS

WIDTH = 256
EMBEDDING = 128


class Patch(nn.Module):
    """A convolution over time and band."""

    def __init__(self, inputs: int, outputs: int, size: int, stride: tuple[int, int]) -> None:
        super().__init__()
        self.filter = nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False)
        self.norm = nn.BatchNorm2d(outputs)

    def forward(self, x: Tensor) -> Tensor:
        # From one input channel, PyTorch picks a layout that triples the cost of the gradients.
        return self.norm(self.filter(x).contiguous(memory_format=torch.channels_last)).relu_()


class Taps(nn.Module):
    """A dilated convolution of (time, channels), as one matrix product."""

    def __init__(self, inputs: int, outputs: int, dilation: int = 0) -> None:
        super().__init__()
        self.dilation = dilation
        self.filter = nn.Linear(3 * inputs if dilation else inputs, outputs, bias=False)
        self.norm = nn.BatchNorm1d(outputs)

    def forward(self, x: Tensor) -> Tensor:
        if self.dilation:
            x = torch.cat([x.roll(self.dilation, 0), x, x.roll(-self.dilation, 0)], dim=1)
        return self.norm(self.filter(x)).relu_()


class VoiceNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.edges = Patch(1, 16, 5, (2, 1))
        self.shapes = Patch(16, 32, 3, (2, 2))
        self.regions = Patch(32, 32, 3, (1, 2))
        self.detail = nn.ModuleList(Patch(32, 32, 3, (1, 1)) for _ in range(RESIDUAL_PATCHES))
        self.across = Taps(32 * 16, WIDTH)
        self.context = nn.ModuleList(Taps(WIDTH, WIDTH, d) for d in CONTEXT_DILATIONS)
        self.traits = Taps(WIDTH, 2 * WIDTH)
        self.embedding = nn.Linear(2 * WIDTH, EMBEDDING)
        self.listening = Taps(WIDTH, 32)
        self.around = nn.ModuleList(Taps(32, 32, d) for d in SPEECH_DILATIONS)
        self.speech = nn.Linear(32, 1)

    def forward(self, log_mels: Tensor) -> tuple[Tensor, Tensor]:
        """For every fourth frame its activations, and the log odds of speech.

        ``embedding`` is linear in the activations, so any average of frames is an embedding too.
        The crops of a batch are concatenated, as the turns of a conversation are.
        """
        x = self.regions(self.shapes(self.edges(log_mels[..., None].permute(0, 3, 1, 2))))
        for layer in self.detail:
            x = x + layer(x)
        x = self.across(x.permute(0, 2, 3, 1).flatten(2).flatten(0, 1))
        for layer in self.context:
            x = x + layer(x)
        vad = self.listening(x)
        for layer in self.around:
            vad = vad + layer(vad)
        crops = len(log_mels), -1
        return self.traits(x).unflatten(0, crops), self.speech(vad).reshape(crops)
