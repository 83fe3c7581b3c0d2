"""What is asked of every filesystem. Rates are MB/s or operations a second, and latencies microseconds."""

import json
import os
import random
import shutil
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .machine import MIB, Figures, busy_seconds, drop_caches, run, timed, warm_memory

CLIENTS = 4


@dataclass(frozen=True)
class Load:
    mib: int = 512
    files: int = 10_000
    largest_file: int = 16384
    seconds: int = 3


def fsync(path: Path) -> None:
    fd = os.open(path, os.O_RDONLY)
    os.fsync(fd)
    os.close(fd)


def fio(*options: str) -> Any:
    output = run("fio", "--name=job", "--fallocate=none", "--group_reporting", "--output-format=json", *options)
    return json.loads(output[output.index("{"):])["jobs"][0]


def stream(paths: list[Path], mib: int) -> float:
    """Writes 1 MiB at a time to each file in turn, through their fsyncs."""
    block = os.urandom(MIB)
    files = [path.open("wb", buffering=0) for path in paths]

    def work() -> None:
        for i in range(mib):
            files[i % len(files)].write(block)
        for file in files:
            os.fsync(file.fileno())
            file.close()

    return mib * MIB / timed(work) / 1e6


def write(root: Path, load: Load) -> Figures:
    drop_caches()
    warm_memory()
    before = busy_seconds()
    rate = stream([root / "big"], load.mib)
    return {"write": rate, "write CPU s/GB": (busy_seconds() - before) * 1e9 / (load.mib * MIB)}


def read(root: Path, load: Load) -> Figures:
    with (root / "big").open("rb", buffering=0) as file:
        drop_caches()
        warm_memory()
        into = bytearray(MIB)
        before = busy_seconds()
        seconds = timed(lambda: [file.readinto(into) for _ in range(load.mib)])
    return {"read": load.mib * MIB / seconds / 1e6, "read CPU s/GB": (busy_seconds() - before) * 1e9 / (load.mib * MIB)}


def random_read(root: Path, load: Load) -> Figures:
    drop_caches()
    job = fio(f"--filename={root / 'big'}", "--rw=randread", "--bs=4k", "--readonly", f"--runtime={load.seconds}")
    latency = job["read"]["clat_ns"]["percentile"]
    return {
        "4K reads": job["read"]["iops"],
        "4K read p50": latency["50.000000"] / 1000,
        "4K read p99": latency["99.000000"] / 1000,
    }


def random_write(root: Path, load: Load) -> Figures:
    drop_caches()
    block = os.urandom(4096)
    places = random.Random(1).sample(range(load.mib << 8), min(load.mib, 512) << 4)
    fd = os.open(root / "big", os.O_WRONLY)

    def work() -> None:
        for place in places:
            os.pwrite(fd, block, place << 12)
        os.fsync(fd)

    seconds = timed(work)
    os.close(fd)
    return {"4K overwrites": len(places) / seconds}


def appends(paths: list[Path], seconds: int) -> Figures:
    """Rounds of one 4 KiB append to each file, and then an fdatasync of each."""
    fds = [os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND) for path in paths]
    block = os.urandom(4096)

    def one_round() -> None:
        for fd in fds:
            os.write(fd, block)
        for fd in fds:
            os.fdatasync(fd)

    times: list[float] = []
    end = time.perf_counter() + seconds
    while len(times) < 2 or time.perf_counter() < end:
        times.append(timed(one_round))
    for fd, path in zip(fds, paths):
        os.close(fd)
        path.unlink()
    percentiles = statistics.quantiles(times, n=100)
    return {"fsyncs": len(times) / sum(times), "fsync p50": percentiles[49] * 1e6, "fsync p99": percentiles[98] * 1e6}


def sync_appends(root: Path, load: Load) -> Figures:
    return appends([root / "log"], load.seconds)


class Tree:
    """Small files, a hundred to a directory. Each step starts with a cold cache."""

    def __init__(self, root: Path, load: Load) -> None:
        self.top = root / "tree"
        self.load = load

    def paths(self) -> Iterator[str]:
        return (f"{self.top}/{i // 100}/{i}" for i in range(self.load.files))

    def rate(self, step: Callable[[], None]) -> float:
        drop_caches()
        return self.load.files / timed(step)

    def create(self) -> None:
        sizes, data, path = random.Random(1), os.urandom(self.load.largest_file), ""
        for i, path in enumerate(self.paths()):
            if i % 100 == 0:
                os.makedirs(os.path.dirname(path))
            with open(path, "wb") as file:
                file.write(data[: sizes.randrange(1, len(data))])
        os.sync()
        fsync(Path(path))
        fsync(self.top)

    def stat(self) -> None:
        for directory in os.scandir(self.top):
            for entry in os.scandir(directory):
                entry.stat()

    def read(self) -> None:
        for path in self.paths():
            with open(path, "rb") as file:
                file.read()

    def remove(self) -> None:
        shutil.rmtree(self.top)
        fsync(self.top.parent)

    def fill(self) -> Figures:
        return {"creates": self.rate(self.create), "stats": self.rate(self.stat), "small reads": self.rate(self.read)}

    def clear(self) -> Figures:
        return {"removes": self.rate(self.remove)}


def small_files(root: Path, load: Load) -> Figures:
    tree = Tree(root, load)
    return tree.fill() | tree.clear()


def several_clients(root: Path, load: Load) -> Figures:
    directory = root / "clients"
    directory.mkdir()
    shared = (f"--directory={directory}", f"--numjobs={CLIENTS}", f"--size={load.mib // CLIENTS}M", "--bs=1M")
    figures = {}
    for way, sync in (("write", 1), ("read", 0)):
        drop_caches()
        warm_memory()
        job = fio(*shared, f"--rw={way}", f"--end_fsync={sync}")
        figures[f"{way}, {CLIENTS} clients"] = job[way]["io_bytes"] / (job["job_runtime"] / CLIENTS) / 1e3
    shutil.rmtree(directory)
    return figures


def plain_files(root: Path, load: Load) -> Figures:
    """What the disks of a pool allow: the same bytes in 18 files."""
    paths = [root / f"plain{i}" for i in range(18)]
    drop_caches()
    warm_memory()
    rate = stream(paths, 3 * load.mib)
    for path in paths:
        path.unlink()
    return {"write, 18 files": rate, "fsyncs, 18 files": appends(paths, load.seconds)["fsyncs"]}
