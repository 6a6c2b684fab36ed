"""The cores, memory and open files that this process may use, and the memory that a worker needs.

On a shared node a process may use less than the machine has. It gets the smallest of the limits set
by SLURM, by the CPU affinity, and by Linux's control groups (cgroups).
"""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from dask.system import cpu_count
from distributed.system import memory_limit

from nwp.model.ensemble import Ensemble
from nwp.sim.setup import Setup

WORKER_BASE_BYTES = 400 * 2**20  # A worker uses this much memory before it computes anything.
USABLE_MEMORY_FRACTION = 0.8  # Dask pauses a worker at this fraction of its memory limit.
MEMBERSHIP = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")


def cores() -> int:
    """Return the number of cores that this process may use."""
    limits = [cpu_count(), _slurm_cores()]
    for folder in _cgroups("cpu"):
        # A CPU limit is a quota of time per period. Version 2 of cgroups has both numbers in one
        # file, and version 1 in two. If there is no limit, the quota is "max" or -1.
        numbers = _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(numbers) == 2:
            quota, period = numbers
            limits.append(math.ceil(quota / period))
    return min(limit for limit in limits if limit)


def memory() -> int:
    """Return the memory that this process and its children may use, in bytes."""
    limits = [memory_limit(), _slurm_memory()]
    for folder in _cgroups("memory"):
        limits += _numbers(folder, "memory.max", "memory.high", "memory.limit_in_bytes")
    return min(limit for limit in limits if limit)


def samples_that_fit(setup: Setup, ensemble: Ensemble, limit: int) -> int:
    """Return how many samples a worker with `limit` bytes of memory can compute at once."""
    for_solving = USABLE_MEMORY_FRACTION * limit - WORKER_BASE_BYTES
    return max(0, int(for_solving // setup.memory(ensemble)))


def memory_needed(setup: Setup, ensemble: Ensemble) -> int:
    """Return the smallest memory limit, in bytes, at which a worker can compute one sample."""
    return round((WORKER_BASE_BYTES + setup.memory(ensemble)) / USABLE_MEMORY_FRACTION)


def describe_shortage(setup: Setup, ensemble: Ensemble, limit: float) -> str:
    needed = memory_needed(setup, ensemble)
    return (
        f"{ensemble} needs {needed / 2**30:.2f} GiB of memory per worker, "
        f"and there is {limit / 2**30:.2f} GiB"
    )


def raise_open_file_limit(wanted: int) -> int:
    """Raise this process's limit on open files to `wanted`, as far as allowed. Return the limit."""
    import resource  # Windows lacks this module, which solving and analysing do not need.

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return wanted
    allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    if allowed > soft:
        with suppress(ValueError, OSError):  # macOS has a further limit, below the hard one.
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def _slurm(name: str) -> int:
    """Return the environment variable SLURM_<name> as a whole number, or 0 if it is not one."""
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def _tasks_on_this_node() -> int:
    """Return how many processes `srun` started on this node, or 0 if it did not start this one."""
    # SLURM writes "2(x3),1" for two tasks on each of three nodes, and one task on the fourth.
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    tasks_by_node = [int(tasks) for tasks, nodes in groups for _ in range(int(nodes or 1))]
    if _slurm("NODEID") < len(tasks_by_node):
        return tasks_by_node[_slurm("NODEID")]
    nodes = _slurm("STEP_NUM_NODES") or _slurm("JOB_NUM_NODES") or 1
    return math.ceil(_slurm("STEP_NUM_TASKS") / nodes)


def _slurm_cores() -> int:
    """Return the cores that SLURM grants this process, or 0 outside SLURM."""
    per_task, on_node = _slurm("CPUS_PER_TASK"), _slurm("CPUS_ON_NODE")
    if tasks := _tasks_on_this_node():
        # The processes that `srun` has started share the node's cores.
        return per_task or (max(1, on_node // tasks) if on_node else int(tasks > 1))
    # A batch script runs only once, so it may use the cores of all the tasks on its node.
    asked_for = per_task * max(1, _slurm("NTASKS"), _slurm("NTASKS_PER_NODE"))
    return min(asked_for, on_node) if asked_for and on_node else asked_for or on_node


def _slurm_memory() -> int:
    """Return the bytes that SLURM grants this process, or 0 if it sets no limit."""
    per_process = _slurm("MEM_PER_NODE") // max(1, _tasks_on_this_node())
    return (per_process or _slurm("MEM_PER_CPU") * _slurm_cores()) * 2**20


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and of its ancestors, for "cpu" or "memory".

    A limit on any of them applies, but Dask reads only some.
    """
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        # Version 2 of cgroups lists no controllers, and version 1 has a line for each group of
        # them.
        if not controllers or controller in controllers.split(","):
            group = PurePosixPath(name.lstrip("/"))
            for level in (group, *group.parents):
                yield CGROUPS / controllers / level


def _numbers(folder: Path, *files: str) -> list[int]:
    """Return the positive whole numbers in the files. Files that cannot be read are skipped."""
    words: list[str] = []
    for file in files:
        if os.access(folder / file, os.R_OK):
            words += (folder / file).read_text().split()
    return [int(word) for word in words if word.isdecimal() and int(word)]
