"""Medians, spread and ratios, as Markdown tables and as a chart."""

import statistics
import subprocess
from pathlib import Path

from .goals import GOALS, Goal, Place
from .machine import Figures


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def table(rows: list[list[str]]) -> str:
    widths = [max(len(row[i]) for row in rows) for i in range(len(rows[0]))]
    lines = ["| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths)) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "|".join("-" * (width + 2) for width in widths) + "|", *lines[1:]])


class Results:
    def __init__(self) -> None:
        self.parts: dict[str, dict[str, dict[str, list[float]]]] = {}

    def add(self, part: str, system: str, figures: Figures) -> None:
        for name, value in figures.items():
            self.parts.setdefault(part, {}).setdefault(system, {}).setdefault(name, []).append(value)

    def values(self, place: Place) -> list[float]:
        part, system, figure = place
        return self.parts.get(part, {}).get(system, {}).get(figure, [])

    def cell(self, place: Place) -> str:
        """The median, and half of the range as a part of it."""
        values = self.values(place)
        if not values:
            return ""
        median = statistics.median(values)
        spread = f" ±{50 * (max(values) - min(values)) / median:.0f}%" if len(values) > 1 and median > 0 else ""
        return number(median) + spread

    def ratios(self) -> list[tuple[Goal, float]]:
        measured = []
        for goal in GOALS:
            ours, base = self.values(goal.ours), self.values(goal.base) if goal.base else [1.0]
            if ours and base:
                measured.append((goal, goal.scale * statistics.median(ours) / statistics.median(base)))
        return measured

    def text(self) -> str:
        sections = []
        for part, systems in self.parts.items():
            figures = dict.fromkeys(name for system in systems.values() for name in system)
            rows = [[figure, *(self.cell((part, system, figure)) for system in systems)] for figure in figures]
            sections.append(table([[part, *systems], *rows]))
        rows = [["ratio", "measured", "goal", ""]]
        for goal, ratio in self.ratios():
            met = ratio <= goal.bound if goal.at_most else ratio >= goal.bound
            bound = f"{'≤' if goal.at_most else '≥'} {goal.bound}"
            rows.append([goal.what, number(ratio), bound, "" if met else "short"])
        return "\n\n".join([*sections, table(rows)])

    def draw(self, file: Path) -> None:
        """The ratios of speed, each with a mark at its goal."""
        shown = [(goal, ratio) for goal, ratio in self.ratios() if goal.ours[0] != "scaling" and not goal.at_most]
        if not shown:
            raise SystemExit("no chart: these parts and systems give no ratio of speed")
        data = "".join(f'"{goal.what}" {ratio} {goal.bound}\n' for goal, ratio in shown)
        script = f"""
            set terminal svg size 760,{60 + 24 * len(shown)} font "sans,12" background "white" noenhanced
            set yrange [{len(shown) - 0.5}:-0.5]; set xrange [0:*]; set ytics scale 0; set grid xtics
            set key bottom right
            $data << END\n{data}END
            set style fill solid 0.6
            plot $data using ($2/2):0:($2/2):(0.3):ytic(1) with boxxyerror lc "#3b6ea5" title "measured", \\
                 $data using 3:0 with points pt 7 lc "black" title "goal"
        """
        drawn = subprocess.run(["gnuplot"], input=script, text=True, capture_output=True, check=True)
        file.write_text(drawn.stdout)
