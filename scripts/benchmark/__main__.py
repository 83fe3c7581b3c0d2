"""Runs the parts that were asked for, with the systems taking turns in each round."""

import argparse
import json
import shutil
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from . import ceph, studies
from .machine import MIB, Figures, run, scratch
from .report import Results
from .systems import SYSTEMS
from .workloads import Load

PARTS = ("codec", "tmpfs", "ext4", "ceph", "traffic", "cleaning", "scaling")
SLOW_PEERS = ("zfs-fuse", "gluster")
ONLY_ON_TMPFS = ("lccrfs-encrypted", "lccrfs-msr", "mergerfs", "null-fuse")
MEMORY = Path("/dev/shm")

Job = tuple[str, str, Path, Callable[[Path], Figures]]  # part, system, where it works, the work


def names_from(known: tuple[str, ...]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        if unknown := set(text.split(",")) - set(known):
            raise argparse.ArgumentTypeError(f"{', '.join(unknown)} is not one of {', '.join(known)}")
        return text.split(",")

    return parse


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", add_help=False)
    parser.add_argument("--bin", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--short", action="store_true")
    parser.add_argument("--parts", type=names_from(PARTS), default=PARTS)
    parser.add_argument("--only", type=names_from(tuple(SYSTEMS)))
    parser.add_argument("--rounds", type=int)
    parser.add_argument("--disk", type=Path, default=Path("/var/tmp"))
    parser.add_argument("--json", type=Path)
    parser.add_argument("--chart", type=Path)
    options = parser.parse_args()
    options.rounds = options.rounds or (1 if options.short else 3)
    options.only = options.only or [name for name in SYSTEMS if not (options.short and name in SLOW_PEERS)]
    options.large = Load(2048, 100_000, 1024) if options.short else Load(20480, 1_000_000, 1024)

    if {"ext4", "scaling"} & set(options.parts):
        if not options.disk.is_dir() or run("findmnt", "-no", "FSTYPE", "-T", options.disk).strip() != "ext4":
            parser.error(f"{options.disk} is not a directory on ext4; name one with --disk")
    if "scaling" in options.parts and shutil.disk_usage(options.disk).free < 3.4 * options.large.mib * MIB:
        parser.error(f"{options.disk} has too little room for the scaling run; use --short, --parts or --disk")
    return options


def jobs(options: argparse.Namespace) -> Iterator[Job]:
    programs, load = options.bin, Load(256, 5000, seconds=1) if options.short else Load()
    for _ in range(options.rounds):
        yield "codec", "lccrfs", MEMORY, lambda _root: studies.codec(programs)
        for name in options.only:
            yield "tmpfs", name, MEMORY, partial(SYSTEMS[name], programs, load=load)
        for name in options.only:
            if name not in ONLY_ON_TMPFS:
                yield "ext4", name, options.disk, partial(SYSTEMS[name], programs, load=load)
        yield "ceph", "lccrfs", MEMORY, partial(ceph.sites, programs, load=load)

    # These count bytes, or run for minutes, and are run once.
    yield "traffic", "lccrfs", MEMORY, partial(studies.traffic, programs, load=load)
    yield "cleaning", "lccrfs", MEMORY, partial(studies.cleaning, programs, load=load)
    small = replace(options.large, mib=options.large.mib // 10, files=options.large.files // 10)
    for name, size in (("small", small), ("large", options.large)):
        yield "scaling", name, options.disk, partial(studies.scaling, programs, load=size)
    for groups in (3, 20):
        yield "scaling", f"{6 * groups} disks", MEMORY, partial(studies.width, programs, load=load, groups=groups)


def main() -> None:
    options = parse_options()
    results = Results()
    failed = False
    for part, system, parent, work in jobs(options):
        if part not in options.parts:
            continue
        print(f"{part}: {system}", file=sys.stderr)
        try:
            with scratch(parent) as root:
                results.add(part, system, work(root))
        except (OSError, RuntimeError) as error:
            print(f"  failed, and is left out: {error}", file=sys.stderr)
            failed = True
        if options.json:
            options.json.write_text(json.dumps(results.parts, indent=1))
    print("\nRates are MB/s or operations a second, and p50 and p99 are microseconds.\n\n" + results.text())
    if options.chart:
        results.draw(options.chart)
    sys.exit(1 if failed else 0)


main()
