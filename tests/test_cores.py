import math

import pytest

from diarize import cores

V1 = "cpu,cpuacct/cpu.cfs_{}_us"


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/pod/app", {"pod/cpu.max": "150000 100000", "pod/app/cpu.max": "max 100000"}, 1.5),
        ("0::/ours", {"theirs/cpu.max": "100000 100000"}, math.inf),
        ("4:cpu,cpuacct:/docker/1", {V1.format("quota"): "50\n", V1.format("period"): "100"}, 0.5),
        ("4:cpu,cpuacct:/", {V1.format("quota"): "-1", V1.format("period"): "100"}, math.inf),
        ("nonsense", {"cpu.max": "1 0"}, math.inf),
    ],
)
def test_the_quota_of_a_control_group(tmp_path, groups, files, quota):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.cpu_quota(tmp_path) == quota


@pytest.mark.parametrize(("quota", "count"), [(0.5, 1), (2, 2), (2.5, 3), (99, 64), (math.inf, 64)])
def test_a_quota_limits_the_cores_of_a_large_host(monkeypatch, quota, count):
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "cpu_quota", lambda: quota)
    assert cores.available_cores() == count
