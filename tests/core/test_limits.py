import pytest

from markov_exact.core import limits


@pytest.mark.parametrize(
    ("line", "root", "files"),
    [
        ("0::/slurm/job_7/step_0", "", ("memory.max", "memory.current", "inactive_file", "max")),
        (
            "4:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file", 2**62),
        ),
    ],
)
def test_the_limit_of_a_group_above_the_process_counts(tmp_path, monkeypatch, line, root, files):
    limit, used, cache, unlimited = files
    for group, allowed in [("slurm", 9000), ("slurm/job_7", 5000), ("slurm/job_7/step_0", None)]:
        (folder := tmp_path / root / group).mkdir(parents=True)
        (folder / limit).write_text(f"{allowed or unlimited}\n")
        (folder / used).write_text("1000\n")
        (folder / "memory.stat").write_text(f"anon 700\n{cache} 300\n")
    (tmp_path / "cgroup").write_text(line)
    monkeypatch.setattr(limits, "_PROCESS", tmp_path / "cgroup")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    assert limits.available_memory() == 4300


@pytest.mark.parametrize(
    ("line", "root", "files", "cores"),
    [
        ("0::/job/step", "", {"cpu.max": "250000 100000"}, 3),
        ("0::/job/step", "", {"cpu.max": "max 100000"}, 64),
        (
            "4:cpu,cpuacct:/job/step",
            "cpu",
            {"cpu.cfs_quota_us": "50", "cpu.cfs_period_us": "100"},
            1,
        ),
        ("4:cpu,cpuacct:/job", "cpu", {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_a_quota_limits_the_cores(tmp_path, monkeypatch, line, root, files, cores):
    (folder := tmp_path / root / "job").mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(f"{text}\n")
    (tmp_path / "cgroup").write_text(line)
    monkeypatch.setattr(limits, "_PROCESS", tmp_path / "cgroup")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(limits.os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert limits.available_cores() == cores
