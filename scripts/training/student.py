"""The voice network with what only training needs: its heads, its losses and a warm start."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.hooks import RemovableHandle

from training.crops import SOURCES, Crops
from training.material import SPEEDS
from training.model import EMBEDDING, Patch, Taps, VoiceNetwork

_SAME_PERSON = 0.6  # the teacher's cosine above which another file is no negative: people recur
_NEGATIVES = 4000
_LOGIT_SCALE = 22
_NEW_LAYER_GAIN = 0.1


class Student(nn.Module):
    def __init__(self, targets: Tensor, sources: Tensor) -> None:
        """``targets`` has a unit row for each voice at each speed, or zeros."""
        super().__init__()
        self.network = VoiceNetwork()
        self.imitation = nn.Linear(EMBEDDING, targets.shape[1], bias=False)
        # The teacher also encodes a corpus's language and microphones. The student need not.
        self.corpora = nn.Parameter(torch.zeros(len(SOURCES), targets.shape[1]))
        self.register_buffer("targets", targets)
        self.register_buffer("sources", sources)
        self.register_buffer("clock", torch.zeros(2, dtype=torch.float64))  # seconds, updates
        self.register_buffer("least_error", torch.tensor(100.0))

    def losses(self, log_mels: Tensor, voices: Tensor, spoken: Tensor) -> Tensor:
        """Distillation, a contrastive loss, and speech detection."""
        activations, speech = self.network(log_mels)
        # Each half of a crop must do as well as it can alone, as a step is short.
        early = (torch.arange(spoken.shape[1]) < spoken.shape[1] // 2).float()
        pools = functional.normalize(torch.stack([torch.ones_like(early), early, 1 - early]), p=1)
        share = (spoken @ pools.T)[..., None]
        embedded = self.imitation(self.network.embedding(pools @ activations))
        embedded = embedded + share * self.corpora[self.sources[voices]][:, None]
        wanted, weights = self.targets[voices], torch.tensor([1, 0.25, 0.25]) / 1.5
        # Squared error makes an embedding as long as it is reliable, and that of a pause short.
        imitation = ((embedded - share * wanted[:, None]).square().sum(dim=2) @ weights).mean()

        negatives = torch.multinomial(self.targets.any(dim=1).float(), _NEGATIVES)
        others, directions = self.targets[negatives], functional.normalize(embedded, dim=2)
        same_speaker = (voices // len(SPEEDS))[:, None] == negatives // len(SPEEDS)
        same_speaker |= wanted @ others.T > _SAME_PERSON
        cosines = (directions @ others.T).masked_fill(same_speaker[:, None], -1)
        logits = _LOGIT_SCALE * torch.cat([directions @ wanted[..., None], cosines], dim=2).float()
        weights = weights * (share[..., 0] >= 0.4)
        contrast = ((logits.logsumexp(dim=2) - logits[..., 0]) * weights).sum() / weights.sum()
        detection = functional.binary_cross_entropy_with_logits(speech, spoken)
        return torch.stack([imitation, contrast, detection])


@torch.no_grad()
def warm_start(student: Student, crops: Crops, path: Path) -> None:
    """Undo export_voice's folding, and fit the heads to the network's outputs."""
    stored, weights = dict(np.load(path)), {}
    for key, value in stored.items():  # release 0.2.0 has two members, and one `detail`
        name = key.removeprefix("1.")
        name = name if name == key else name.replace("detail", "detail0")
        weights[name] = torch.from_numpy(value * stored.get(f"{key}.scale", np.float32(1)))

    def unfold(norm: nn.Module, scale: Tensor, bias: Tensor) -> RemovableHandle:
        def match(_: nn.Module, inputs: tuple[Tensor]) -> None:
            values = inputs[0].transpose(0, 1).flatten(1)
            norm.weight.copy_(scale * (values.var(dim=1) + norm.eps).sqrt())
            norm.bias.copy_(bias + scale * values.mean(dim=1))

        return norm.register_forward_pre_hook(match)

    hooks = []
    for name, layer in student.network.named_modules():
        matrix, bias = (weights.get(name.replace(".", "") + end) for end in ("", "_bias"))
        if isinstance(layer, Patch | Taps) and matrix is None:
            layer.norm.weight.fill_(_NEW_LAYER_GAIN)
        elif isinstance(layer, Patch | Taps):
            matrix = matrix.permute(3, 2, 0, 1) if isinstance(layer, Patch) else matrix.T
            scale = matrix.flatten(1).norm(dim=1) + 1e-6
            layer.filter.weight.copy_((matrix.flatten(1) / scale[:, None]).reshape(matrix.shape))
            hooks.append(unfold(layer.norm, scale, bias))
        elif matrix is not None:
            layer.weight.copy_(matrix.T)
            layer.bias.copy_(bias)
    rng, activations, wanted = np.random.default_rng(0), [], []
    for _ in range(20):
        log_mels, voices, spoken = map(torch.from_numpy, crops.batch(rng, 240))
        activations.append(student.network(log_mels)[0].mean(dim=1))
        wanted.append(spoken.mean(dim=1)[:, None] * student.targets[voices])
        while hooks:
            hooks.pop().remove()
    # Ridge regression from the activations to the teacher's leading directions.
    directions = torch.linalg.svd(student.targets, full_matrices=False).Vh[:EMBEDDING]
    x, y = torch.cat(activations), torch.cat(wanted) @ directions.T
    centred = x - x.mean(dim=0)
    gram = centred.T @ centred
    fit = torch.linalg.solve(gram + 0.1 * gram.diag().mean() * torch.eye(len(gram)), centred.T @ y)
    # Adam moves every weight by about as much, so the scale goes where the weights are few.
    gain = 0.04 / fit.std()
    student.network.embedding.weight.copy_(gain * fit.T)
    student.network.embedding.bias.copy_(gain * (y.mean(dim=0) - x.mean(dim=0) @ fit))
    student.imitation.weight.copy_(directions.T / gain)
    print(f"Warm start, with the embedding {gain:.1f} times its length", flush=True)
