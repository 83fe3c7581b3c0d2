"""The ratios that lccrfs is held to."""

from dataclasses import dataclass

Place = tuple[str, str, str]  # part, system, figure


@dataclass(frozen=True)
class Goal:
    what: str
    ours: Place
    base: Place | None
    bound: float
    at_most: bool = False
    scale: float = 1


def versus(what: str, part: str, figure: str, peer: str, bound: float, system: str = "lccrfs") -> Goal:
    return Goal(what, (part, system, figure), (part, peer, figure), bound)


def within(what: str, part: str, figure: str, base: str, bound: float, at_most: bool = False) -> Goal:
    return Goal(what, (part, "lccrfs", figure), (part, "lccrfs", base), bound, at_most)


def growth(figure: str, bound: float, at_most: bool = False) -> Goal:
    name = f"{figure}, ten times the pool"
    return Goal(name, ("scaling", "large", figure), ("scaling", "small", figure), bound, at_most)


FILE_RATES = ("creates", "stats", "small reads", "removes")

GOALS = [
    within("encode with GFNI / ISA-L", "codec", "encode/gfni", "encode/isal", 2.5),
    within("encode with AVX2 / ISA-L", "codec", "encode/avx2", "encode/isal", 1.5),
    versus("write / btrfs with 3 copies", "tmpfs", "write", "btrfs-raid1c3", 2),
    versus("write, msr:4+2 / btrfs RAID 6", "tmpfs", "write", "btrfs-raid6", 1.2, "lccrfs-msr"),
    Goal("write on ext4 / a third of 18 files", ("ext4", "lccrfs", "write"), ("ext4", "plain", "write, 18 files"), 0.8,
         scale=3),
    Goal("write on Ceph / a third of rados bench", ("ceph", "lccrfs", "write"), ("ceph", "lccrfs", "rados bench"), 0.7,
         scale=3),
    versus("read / btrfs with 3 copies", "tmpfs", "read", "btrfs-raid1c3", 1),
    within("read with a group gone / healthy", "tmpfs", "read, degraded", "read, again", 0.8),
    versus("4K reads / btrfs with 3 copies", "tmpfs", "4K reads", "btrfs-raid1c3", 0.9),
    versus("4K overwrites / btrfs RAID 6", "tmpfs", "4K overwrites", "btrfs-raid6", 1.5),
    versus("fsyncs on ext4 / btrfs with 3 copies", "ext4", "fsyncs", "btrfs-raid1c3", 1.5),
    *(versus(f"{rate} / mergerfs", "tmpfs", rate, "mergerfs", 1.5) for rate in FILE_RATES),
    versus("rebuild a disk / btrfs RAID 6", "tmpfs", "rebuild a disk", "btrfs-raid6", 2),
    within("rebuild traffic / plan", "traffic", "read per byte rebuilt", "planned", 1.1, True),
    *(versus(f"{way}, encrypted / plain", "tmpfs", way, "lccrfs", 0.7, "lccrfs-encrypted")
      for way in ("write", "read")),
    within("4K reads on ext4 during a scrub / without", "ext4", "4K reads, scrubbing", "4K reads, no scrub", 0.8),
    Goal("bytes of log per byte overwritten", ("cleaning", "lccrfs", "log bytes per byte"), None, 3, True),
    *(growth(rate, 0.7) for rate in ("write", "read", "4K reads", "4K overwrites", "fsyncs", *FILE_RATES)),
    *(growth(time, 2, True) for time in ("mount ms", "mount after a crash ms")),
    *(Goal(f"peak MiB, {size} pool", ("scaling", size, "peak MiB"), None, 512, True) for size in ("small", "large")),
]
