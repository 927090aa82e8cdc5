"""Train the voice network for a fixed time, from WORK/teacher.npy to WORK/voice.pt.

A crop's embedding must match CAM++'s of the clean voice, and tell that voice from all the others.
Workers update one shared set of weights, so a run is not repeatable to the bit. Run it again to
go on from the checkpoint.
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

from training.crops import Crops
from training.model import EMBEDDING, VoiceNetwork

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
        cosines = cosines.scatter_add(1, voices[:, None], torch.full((len(voices), 1), -margin))
        naming = functional.cross_entropy(24 * cosines, voices, reduction="none")
        detection = functional.binary_cross_entropy_with_logits(speech, spoken)
        return torch.stack([*(weights @ x / weights.sum() for x in (imitation, naming)), detection])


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
    own = copy.deepcopy(shared)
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
        losses = own.losses(pictures, voices, spoken, margin=0.15 * min(4 * done, 1))
        (losses @ torch.tensor([1, 0.08, 0.3])).backward()
        if shared.clock[1] - updates > _STALEST:
            continue
        rate = min((updates + 1) / 60, 1, 1.3 * (1 - done) + 0.01)
        for kept, mine, momentum in filters:
            step = mine.grad.lerp(momentum.lerp_(mine.grad, 0.08), 0.92)
            step = _orthogonal(step.flatten(1)).reshape(step.shape)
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
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    targets = torch.from_numpy(np.load(args.work / "teacher.npy")).flatten(0, 1)
    student = Student(functional.normalize(targets - targets.mean(dim=0)))
    student = student.to(memory_format=torch.channels_last)
    if (args.work / "voice.pt").exists():
        student.load_state_dict(torch.load(args.work / "voice.pt"))
    shared = student.share_memory(), Crops(np.random.default_rng(0)), args
    torch.multiprocessing.start_processes(work, shared, args.jobs, start_method="fork")


if __name__ == "__main__":
    main()
