"""Processes, clocks, caches and scratch space."""

import mmap
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

MIB = 1 << 20
TIMEOUT = 1800

Figures = dict[str, float]


def run(*argv: str | Path, accept: tuple[int, ...] = (0,)) -> str:
    done = subprocess.run(argv, capture_output=True, text=True, timeout=TIMEOUT, check=False)
    if done.returncode not in accept:
        raise RuntimeError(f"{' '.join(map(str, argv))} failed: {done.stderr.strip()}")
    return done.stdout


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def wait_for(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            raise RuntimeError(f"timed out waiting for {what}")
        time.sleep(0.02)


def drop_caches() -> None:
    os.sync()
    Path("/proc/sys/vm/drop_caches").write_text("3")


def warm_memory() -> None:
    """A virtual machine pays its host for the first touch of a page, which would fall on whoever ran first."""
    mmap.mmap(-1, 2560 * MIB, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | mmap.MAP_POPULATE).close()


def busy_seconds() -> float:
    """Of the whole machine, so that work done in the kernel's threads counts too."""
    user, nice, system, _idle, _iowait, irq, softirq = map(int, Path("/proc/stat").read_text().split()[1:8])
    return (user + nice + system + irq + softirq) / os.sysconf("SC_CLK_TCK")


def peak_mib(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM:")) / 1024


@contextmanager
def scratch(parent: Path) -> Iterator[Path]:
    root = Path(tempfile.mkdtemp(prefix="lccrfs-bench-", dir=parent))
    try:
        yield root
    finally:
        if str(root) not in Path("/proc/mounts").read_text():
            shutil.rmtree(root)


@contextmanager
def mounted(at: Path, *arguments: str | Path) -> Iterator[Path]:
    at.mkdir(parents=True, exist_ok=True)
    run("mount", *arguments, at)
    try:
        yield at
    finally:
        run("umount", at)


@contextmanager
def loop_device(image: Path, size: int) -> Iterator[Path]:
    with image.open("wb") as file:
        file.truncate(size)
    device = Path(run("losetup", "--find", "--show", "--direct-io=on", image).strip())
    try:
        yield device
    finally:
        run("losetup", "--detach", device)
