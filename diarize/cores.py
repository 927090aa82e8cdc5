"""How many cores this process may use."""

import math
import os
from pathlib import Path, PurePosixPath


def available_cores() -> int:
    """Those that it may run on, or fewer if a container has a quota of CPU time."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return max(1, math.ceil(min(cores, cpu_quota())))


def cpu_quota(root: Path = Path("/")) -> float:
    """In cores: the least that our Linux control group or any above it allows, or infinity."""
    groups = {PurePosixPath("/")}  # a container may see its own group there, under another name
    for line in _read(root / "proc/self/cgroup").splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        if name.startswith("/") and (not controllers or "cpu" in controllers.split(",")):
            groups |= {PurePosixPath(name), *PurePosixPath(name).parents}
    quotas, mount = [math.inf], root / "sys/fs/cgroup"
    for group in (group.relative_to("/") for group in groups):
        quotas.append(_ratio(_read(mount / group / "cpu.max")))  # cgroup v2
        for folder in (mount / "cpu" / group, mount / "cpu,cpuacct" / group):  # cgroup v1
            quota, period = (_read(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period"))
            quotas.append(_ratio(f"{quota} {period}"))
    return min(quotas)


def _ratio(text: str) -> float:
    """Of a quota and its period. No limit is written as "max" or -1."""
    try:
        quota, period = map(int, text.split())
    except ValueError:
        return math.inf
    return quota / period if quota > 0 and period > 0 else math.inf


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace")
    except OSError:
        return ""
