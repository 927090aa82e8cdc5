"""Train the voice network for a fixed time, from WORK/teacher.npy to WORK/voice.pt.

A crop's embedding must match CAM++'s of the clean voice, and tell that voice from all the others.
Workers update one shared set of weights, so a run is not repeatable to the bit. Run it again to
go on from the checkpoint. Without one, --warm starts from the package's first member.
"""

import argparse
import copy
import os
import time
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.hooks import RemovableHandle

from diarize.frontend.voice.network import shipped
from training.crops import Crops
from training.material import VARIANTS
from training.model import EMBEDDING, Patch, Taps, VoiceNetwork

_BATCH = 80
_STALEST = 4  # updates by other workers after which a gradient is dropped


class Student(nn.Module):
    """The network, and the heads that only training needs."""

    def __init__(self, targets: Tensor) -> None:
        super().__init__()
        self.network = VoiceNetwork()
        self.imitation = nn.Linear(EMBEDDING, targets.shape[1])
        # Voices start where the teacher has them, which spares the first epochs.
        directions = torch.linalg.svd(targets, full_matrices=False).Vh[:EMBEDDING]
        self.voices = nn.Parameter(targets @ directions.T)
        self.imitation.weight.data = directions.T.contiguous()
        self.register_buffer("targets", targets)
        self.register_buffer("clock", torch.zeros(2, dtype=torch.float64))  # seconds, updates

    def losses(self, pictures: Tensor, voices: Tensor, spoken: Tensor, margin: float) -> Tensor:
        traits, speech = self.network(pictures)
        halves = torch.stack([spoken, *(spoken * half for half in _halves(spoken.shape[1]))], 1)
        heard = halves.sum(dim=2)
        embedded = self.network.embedding(halves @ traits / heard.clamp(min=1)[..., None])
        # Each half of a crop must do as well as it can alone, as a step is short.
        weights = ((heard >= 10) * torch.tensor([1, 0.25, 0.25])).flatten()
        embedded, voices = embedded.flatten(0, 1), voices.repeat_interleave(3)
        imitation = 1 - functional.cosine_similarity(self.imitation(embedded), self.targets[voices])
        cosines = functional.normalize(embedded) @ functional.normalize(self.voices).T
        # How far a voice's own variants lie from it is for the teacher to say.
        kin = (voices - voices % len(VARIANTS))[:, None] + torch.arange(len(VARIANTS))
        handicaps = torch.where(kin == voices[:, None], -margin, -2)
        odds = 24 * cosines.float().scatter_add(1, kin, handicaps)
        naming = functional.cross_entropy(odds, voices, reduction="none")
        detection = functional.binary_cross_entropy_with_logits(speech, spoken)
        return torch.stack([*(weights @ x / weights.sum() for x in (imitation, naming)), detection])


@torch.no_grad()
def warm_start(student: Student, crops: Crops) -> None:
    """Undo export_voice's folding, and fit the heads to what the network then hears."""
    weights = {name: torch.from_numpy(value) for name, value in shipped()[0].items()}

    def unfold(norm: nn.Module, scale: Tensor, bias: Tensor) -> RemovableHandle:
        def match(_: nn.Module, inputs: tuple[Tensor]) -> None:
            values = inputs[0].transpose(0, 1).flatten(1)
            norm.weight.copy_(scale * (values.var(dim=1) + norm.eps).sqrt())
            norm.bias.copy_(bias + scale * values.mean(dim=1))

        return norm.register_forward_pre_hook(match)

    hooks = []
    for name, layer in student.network.named_modules():
        stored, bias = (weights.get(name.replace(".", "") + end) for end in ("", "_bias"))
        if isinstance(layer, Patch | Taps):
            stored = stored.permute(3, 2, 0, 1) if isinstance(layer, Patch) else stored.T
            scale = stored.flatten(1).norm(dim=1) + 1e-6
            layer.filter.weight.copy_((stored.flatten(1) / scale[:, None]).reshape(stored.shape))
            hooks.append(unfold(layer.norm, scale, bias))
        elif stored is not None:
            layer.weight.copy_(stored.T)
            layer.bias.copy_(bias)
    rng, embedded, voices = np.random.default_rng(0), [], []
    for _ in range(12):
        pictures, who, spoken = map(torch.from_numpy, crops.batch(rng, 3 * _BATCH))
        whole = spoken.bool().all(dim=1)
        embedded.append(student.network.embedding(student.network(pictures)[0][whole].mean(dim=1)))
        voices.append(who[whole])
        while hooks:
            hooks.pop().remove()
    heard, targets = functional.normalize(torch.cat(embedded)), student.targets[torch.cat(voices)]
    left, _, right = torch.linalg.svd(targets.T @ heard, full_matrices=False)
    student.imitation.weight.copy_(left @ right)
    student.imitation.bias.zero_()
    student.voices.copy_(student.targets @ left @ right)


def _halves(length: int) -> tuple[Tensor, Tensor]:
    early = torch.arange(length) < length // 2
    return early, ~early


def _orthogonal(matrix: Tensor) -> Tensor:
    """Muon's update: Newton-Schulz steps that bring every singular value near one."""
    x = matrix.T if len(matrix) > matrix.shape[1] else matrix
    x = x / (x.norm() + 1e-12)
    for _ in range(4):
        gram = x @ x.T
        x = 3.4445 * x + (-4.775 * gram + 2.0315 * gram @ gram) @ x
    return x.T if len(matrix) > matrix.shape[1] else x


def work(rank: int, shared: Student, crops: Crops, args: argparse.Namespace) -> None:
    torch.set_num_threads(1)
    os.nice(args.nice * rank)
    rng = np.random.default_rng([rank, int(shared.clock[1])])
    own, precision = copy.deepcopy(shared), torch.bfloat16 if args.bfloat16 else torch.float32
    pairs = list(zip(shared.parameters(), own.parameters(), strict=True))
    hidden = {id(weight) for name, weight in own.named_parameters() if "filter" in name}
    filters = [(kept, mine, torch.zeros_like(mine)) for kept, mine in pairs if id(mine) in hidden]
    others = [(kept, mine) for kept, mine in pairs if id(mine) not in hidden]
    adam = torch.optim.AdamW([kept for kept, _ in others], betas=(0.9, 0.98), weight_decay=0.02)
    begun, saved, recent = time.time() - float(shared.clock[0]), time.time(), []
    while (done := (time.time() - begun) / (60 * args.minutes)) < 1:
        pictures, voices, spoken = map(torch.from_numpy, crops.batch(rng, _BATCH))
        updates = float(shared.clock[1])
        for kept, mine in pairs:
            mine.data.copy_(kept.data)
            mine.grad = None
        with torch.autocast("cpu", enabled=args.bfloat16):
            losses = own.losses(pictures, voices, spoken, margin=0.15 * min(4 * done, 1))
        (losses @ torch.tensor([1, 0.08, 0.3])).backward()
        if shared.clock[1] - updates > _STALEST:
            continue
        rate = min((updates + 1) / 60, 1, 1.3 * (1 - done) + 0.01)
        for kept, mine, momentum in filters:
            step = mine.grad.lerp(momentum.lerp_(mine.grad, 0.08), 0.92)
            step = _orthogonal(step.flatten(1).to(precision)).reshape(step.shape)
            scale = max(1, len(step) / step[0].numel()) ** 0.5
            kept.data.mul_(1 - 6e-4 * rate).sub_(step, alpha=0.012 * rate * scale)
        for kept, mine in others:
            kept.grad = mine.grad
        adam.param_groups[0]["lr"] = 2e-3 * rate
        adam.step()
        shared.clock[1] += 1
        recent.append(losses.detach())
        if rank == 0 and time.time() - saved > 60:
            saved, shared.clock[0] = time.time(), time.time() - begun
            _save(own, shared, args.work)
            print(f"{done:.0%}", int(updates), torch.stack(recent).mean(0).tolist(), flush=True)
            recent = []
    if rank == 0:
        shared.clock[0] = 60 * args.minutes
        _save(own, shared, args.work)


def _save(own: Student, shared: Student, folder: Path) -> None:
    """The shared weights, with this worker's batch statistics."""
    state = {**own.state_dict(), **dict(shared.named_parameters()), "clock": shared.clock}
    torch.save({name: value.detach().clone() for name, value in state.items()}, folder / "new.pt")
    (folder / "new.pt").replace(folder / "voice.pt")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--minutes", type=float, default=80)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--nice", type=int, default=0, help="of each further worker")
    parser.add_argument("--warm", action="store_true")
    parser.add_argument("--bfloat16", action="store_true", help="twice as fast, if the CPU has it")
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    targets = torch.from_numpy(np.load(args.work / "teacher.npy")).flatten(0, 1)
    student = Student(functional.normalize(targets - targets.mean(dim=0)))
    student = student.to(memory_format=torch.channels_last)
    crops = Crops(np.random.default_rng(0))
    if (args.work / "voice.pt").exists():
        student.load_state_dict(torch.load(args.work / "voice.pt"))
    elif args.warm:
        warm_start(student, crops)
    shared = student.share_memory(), crops, args
    torch.multiprocessing.start_processes(work, shared, args.jobs, start_method="fork")


if __name__ == "__main__":
    main()
