"""Train the voice network for a fixed time, from WORK/teacher.npz to WORK/voice.pt.

A crop's embedding must match CAM++'s of the clean voice, and be nearer to it than to other voices.
WORK/best.pt is the checkpoint with the least error on the voices that are left out.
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
from torch import Tensor
from torch.nn import functional

from training import verification
from training.crops import Crops
from training.material import SPEEDS, training_voices
from training.student import Student, warm_start

_BATCH = 96
_STALEST = 3  # updates by other workers after which a gradient is dropped
_CHECK_SECONDS = 240
_ONE_PERSON = 0.3  # the teacher's cosine between a clip's halves; under it are two people, or music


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
    trials = verification.trials() if rank == 0 else {}
    pairs = list(zip(shared.parameters(), own.parameters(), strict=True))
    hidden = {id(weight) for name, weight in own.named_parameters() if "filter" in name}
    filters = [(kept, mine, torch.zeros_like(mine)) for kept, mine in pairs if id(mine) in hidden]
    others = [(kept, mine) for kept, mine in pairs if id(mine) not in hidden]
    adam = torch.optim.AdamW([kept for kept, _ in others], betas=(0.9, 0.98), weight_decay=0.02)
    begun, checked, recent = time.time() - float(shared.clock[0]), time.time(), []
    while (done := (time.time() - begun) / (60 * args.minutes)) < 1:
        log_mels, voices, spoken = map(torch.from_numpy, crops.batch(rng, _BATCH))
        updates = float(shared.clock[1])
        for kept, mine in pairs:
            mine.data.copy_(kept.data)
            mine.grad = None
        with torch.autocast("cpu", enabled=args.bfloat16):
            losses = own.losses(log_mels, voices, spoken)
        (losses @ torch.tensor([1, 0.06, 0.2])).backward()
        if shared.clock[1] - updates > _STALEST:
            continue
        rate = min((updates + 1) / 40, 1, 1.2 * (1 - done) + 0.01)
        for kept, mine, momentum in filters:
            step = mine.grad.lerp(momentum.lerp_(mine.grad, 0.08), 0.92)
            step = _orthogonal(step.flatten(1).to(precision)).reshape(step.shape)
            scale = max(1, len(step) / step[0].numel()) ** 0.5
            kept.data.mul_(1 - 4e-4 * rate).sub_(step, alpha=0.008 * rate * scale)
        for kept, mine in others:
            kept.grad = mine.grad
        adam.param_groups[0]["lr"] = 1e-3 * rate
        adam.step()
        shared.clock[1] += 1
        recent.append(losses.detach())
        if rank == 0 and time.time() - checked > _CHECK_SECONDS:
            checked, shared.clock[0] = time.time(), time.time() - begun
            print(
                f"{done:.0%}", int(updates), torch.stack(recent).mean(0).numpy().round(3), end=" "
            )
            _check(own, shared, trials, args.work)
            recent = []
    if rank == 0:
        shared.clock[0] = 60 * args.minutes
        _check(own, shared, trials, args.work)


@torch.no_grad()
def _check(own: Student, shared: Student, trials: dict[str, list], folder: Path) -> None:
    """Save this worker's weights, and again as the best if they are."""

    def embed(samples: np.ndarray) -> np.ndarray:
        activations = own.network(torch.from_numpy(verification.log_mel(samples))[None])[0]
        return own.imitation(own.network.embedding(activations[0].mean(dim=0))).numpy()

    own.eval()
    rates = verification.error_rates(embed, trials)
    own.train()
    print(rates, flush=True)
    error = float(np.mean([dense for _, dense in rates.values()]))
    best = error <= own.least_error
    own.least_error.clamp_(max=error)
    for name in ("voice.pt", "best.pt")[: 1 + int(best)]:
        torch.save({**own.state_dict(), "clock": shared.clock.clone()}, folder / "new.pt")
        (folder / "new.pt").replace(folder / name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--minutes", type=float, default=100)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--nice", type=int, default=0, help="of each further worker")
    parser.add_argument("--warm", type=Path, help="a weights.npz to start from, of any depth")
    parser.add_argument("--bfloat16", action="store_true", help="twice as fast, if the CPU has it")
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    teacher = np.load(args.work / "teacher.npz")
    usable = teacher["targets"].any(axis=2) & (teacher["halves"] > _ONE_PERSON)[:, None]
    crops = Crops(np.random.default_rng(0), training_voices(), usable)
    targets, known = (
        torch.from_numpy(teacher["targets"]).flatten(0, 1),
        torch.tensor(usable.ravel()),
    )
    targets = functional.normalize(targets - targets[known].mean(dim=0)) * known[:, None]
    student = Student(targets, torch.from_numpy(crops.sources.repeat(len(SPEEDS))))
    student = student.to(memory_format=torch.channels_last)
    if (args.work / "voice.pt").exists():
        student.load_state_dict(torch.load(args.work / "voice.pt"))
    elif args.warm:
        warm_start(student, crops, args.warm)
    shared = student.share_memory(), crops, args
    torch.multiprocessing.start_processes(work, shared, args.jobs, start_method="fork")


if __name__ == "__main__":
    main()
