"""A result as text on the terminal, and progress while it is computed."""

import re
import shutil
import sys
import textwrap
import time
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Protocol, TextIO

from intermod.designs.errors import listing
from intermod.solvers.quantities import (
    bound_sign,
    describe,
    headline,
    is_scatter,
    quantity,
    setting,
    split_unit,
    without_rounding,
)
from intermod.solvers.results import Point, Result, Table

MOST_ROWS = 41
"""A longer sweep is shown by evenly spaced points."""
MOST_TABLE_ROWS = 12
MOST_TABLE_COLUMNS = 24
MOST_METRICS = 60
"""Of a point with more, such as a four-port's S-parameters, only the headline is shown."""
MOST_MESSAGES = 8
QUIET_SECONDS = 1.0
PLAIN_LINE_SECONDS = 10.0

_IN_ROWS_UNIT = ("value", "deviation", "low", "high", "mean", "sigma", "min", "max")
"""The columns of a table whose unit is in its column `unit`."""
_ASCII = {"Ω": "ohm", "µ": "u", "°": "deg", "√": "rt", "─": "-", "…": "...", "━": "#", "×": "x", "±": "+/-"}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+\.?\d*(?:e[-+]?\d+)?(?: [fpnµumkMG](?=[A-ZΩs]))?")


def show(result: Result) -> None:
    page = _Page(sys.stdout)
    page.paragraph(_title(result), bold=True)
    if result.best is not None:
        _show_winners(page, result)
    elif len(result.points) == 1:
        _show_point(page, result, result.points[0])
    elif result.kind != "fit" and not (is_scatter(result) and result.tables):
        _show_points(page, result, result.points, MOST_ROWS)
    for name, table in result.tables.items():
        _show_table(page, name, table, MOST_ROWS if result.kind == "fit" else MOST_TABLE_ROWS)
    if page.terminal and len(page.lines) > page.height:
        _repeat_headline(page, result)
    _show_messages(page, result)
    if result.folder is not None:
        page.gap()
        page.line(f"Results: {result.folder}")
    page.flush()


class _Page:
    """Lines of plain text that fit the terminal and its encoding. Nothing in them is read as markup."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.terminal = stream.isatty()
        columns, self.height = shutil.get_terminal_size((120, 24))
        self.width = max(40, columns)
        self.lines: list[str] = []
        self.has_bounds = False

    def printable(self, text: str) -> str:
        text = _CONTROL.sub(" ", text)
        return text if text.isascii() else "".join(map(self._character, text))

    def _character(self, character: str) -> str:
        try:
            character.encode(getattr(self.stream, "encoding", None) or "utf-8")
        except UnicodeEncodeError:
            return _ASCII.get(character, "?")
        return character

    def line(self, text: str, bold: bool = False) -> None:
        text = self.printable(text).rstrip()
        self.lines.append(f"\x1b[1m{text}\x1b[0m" if bold and self.terminal and sys.platform != "win32" else text)

    def gap(self) -> None:
        if self.lines and self.lines[-1]:
            self.lines.append("")

    def paragraph(self, text: str, bold: bool = False) -> None:
        """Text wrapped for a terminal. In a pipe it stays on its line, where grep finds it."""
        for part in text.splitlines():
            if not self.terminal:
                self.line(part)
                continue
            for line in textwrap.wrap(
                self.printable(part), self.width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
            ):
                self.line(line, bold)

    def table(self, columns: Sequence[Sequence[str]], keys: int = 1, header: bool = True) -> None:
        """Columns of cells under their headings. What is too wide goes on below, with the first `keys` repeated."""
        blocks = [self._column(column, header) for column in columns]
        widths = [_width(block[0]) + 2 for block in blocks]
        keys = keys if sum(widths[:keys]) <= self.width // 2 else 1
        parts: list[list[int]] = [list(range(keys))]
        for index in range(keys, len(blocks)):
            if len(parts[-1]) > keys and sum(widths[other] for other in parts[-1]) + widths[index] > self.width + 2:
                parts.append(list(range(keys)))
            parts[-1].append(index)
        for part in parts:
            self.gap()
            for row, cells in enumerate(zip(*(blocks[index] for index in part), strict=True)):
                self.line("  ".join(cells), bold=header and row == 0)

    def _column(self, column: Sequence[str], header: bool) -> list[str]:
        most = self.width // 2
        cells = [self.printable(cell if len(cell) <= most else cell[: most - 1] + "…") for cell in column]
        width = max(map(_width, cells))
        numeric = any(re.match(r"[<>]? ?[-+]?(\d|inf|nan)", cell) for cell in cells[header:])
        pads = [" " * (width - _width(cell)) for cell in cells]
        cells = [pad + cell if numeric else cell + pad for cell, pad in zip(cells, pads, strict=True)]
        return [cells[0], self.printable("─") * width, *cells[1:]] if header else cells

    def metric(self, point: Point, name: str) -> str:
        if name not in point.metrics:
            return ""
        self.has_bounds |= name in point.bounds
        sign = f"{bound_sign(name)} " if name in point.bounds else ""
        return sign + _computed(point.metrics[name], split_unit(name)[1])

    def flush(self) -> None:
        with suppress(BrokenPipeError):
            self.stream.write("\n".join(self.lines) + "\n")
            self.stream.flush()


def _computed(value: object, unit: str, digits: int = 4) -> str:
    return quantity(without_rounding(value, unit) if isinstance(value, float) else value, unit, digits)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _title(result: Result) -> str:
    title = f"{result.design}: {result.analysis}"
    if result.kind == "search":
        title += f", search of {len(result.points)} trials"
    elif result.kind == "fit":
        title += ", fit"
    elif len(result.points) > 1:
        title += f", {len(result.points)} points" + (f" over {listing(result.varied)}" if result.varied else "")
    elif result.points and (place := describe(result.points[0], result)):
        title += f", at {place}"
    failed = sum(not point.ok for point in result.points)
    return title + (f" ({failed} failed)" if failed and len(result.points) > 1 else "")


def _show_point(page: _Page, result: Result, point: Point) -> None:
    first = [name for name in result.headline if name in point.metrics]
    elements: dict[str, list[str]] = {}
    for name in point.metrics:
        if "." in name:
            element, _, field = name.rpartition(".")
            elements.setdefault(element, []).append(field)
    rest = [name for name in point.metrics if "." not in name and name not in first]
    others = rest[: None if len(rest) <= MOST_METRICS else 0 if first else MOST_METRICS]
    _show_figures(page, point, first)
    _show_figures(page, point, others)
    if hidden := len(rest) - len(others):
        page.line(f"and {hidden} more in points.csv")
    # Diodes and transistors report different things, so each kind gets its own table.
    kinds: dict[tuple[str, ...], list[str]] = {}
    for element, fields in elements.items():
        kinds.setdefault(tuple(fields), []).append(element)
    if "noise_contributors" in point.tables:
        kinds.pop(("noise_share_percent",), None)
    for kind, members in kinds.items():
        shown = members[:MOST_ROWS]
        columns = [[field, *(page.metric(point, f"{element}.{field}") for element in shown)] for field in kind]
        page.table([["name", *shown], *columns])
        if len(members) > len(shown):
            page.line(f"and {len(members) - len(shown)} more in points.csv")
    for name, table in point.tables.items():
        _show_table(page, name, table, MOST_ROWS if name == "bias" else MOST_TABLE_ROWS)


def _show_figures(page: _Page, point: Point, names: list[str]) -> None:
    if names:
        figures, units = zip(*(_figure_and_unit(page.metric(point, name)) for name in names), strict=True)
        page.table([names, figures, units], keys=3, header=False)


def _repeat_headline(page: _Page, result: Result) -> None:
    """What has scrolled off a terminal, but matters most."""
    if result.best is not None:
        _show_winners(page, result)
    elif len(result.points) == 1 and (names := headline(result)):
        page.gap()
        page.paragraph(_title(result), bold=True)
        _show_figures(page, result.points[0], names)


def _figure_and_unit(text: str) -> tuple[str, str]:
    figure, _, unit = text.rpartition(" ")
    return (figure, unit) if figure.strip("<>") else (text, "")


def _show_winners(page: _Page, result: Result) -> None:
    winners = result.best or []
    page.gap()
    if not winners:
        page.line("No trial is feasible.")
        return
    page.line("Best design:" if len(winners) == 1 else f"The {len(winners)} best designs:")
    if len(winners) > 1:
        _show_points(page, result, winners, MOST_TABLE_ROWS, "best")
        return
    (winner,) = winners
    params = [name for name in result.varied or winner.params if name in winner.params]
    metrics = [name for name in headline(result) if name in winner.metrics]
    cells = [setting(winner.params[name], result.units.get(name, "")) for name in params]
    if params or metrics:
        page.table([params + metrics, cells + [page.metric(winner, name) for name in metrics]], keys=2, header=False)


def _show_points(page: _Page, result: Result, points: list[Point], most: int, file: str = "points") -> None:
    if not points:
        return
    shown = most if len(points) <= most else min(most, 21)
    indices = sorted({round(step * (len(points) - 1) / max(shown - 1, 1)) for step in range(shown)})
    rows = [points[index] for index in indices]
    columns = []
    if numbered := file == "best" or len(result.varied) != 1:
        columns.append(["point" if file == "points" else file, *map(str, indices)])
    written = quantity if file == "best" else setting
    for name in result.varied:
        columns.append([name, *(written(row.params.get(name), result.units.get(name, "")) for row in rows)])
    columns += [[name, *(page.metric(row, name) for row in rows)] for name in headline(result)]
    if any(not row.ok or row.warnings for row in rows):
        columns.append(["status", *("warning" if row.ok and row.warnings else row.status for row in rows)])
    page.table(columns, keys=numbered + len(result.varied))
    if len(rows) < len(points):
        page.line(f"{len(rows)} of {len(points)} shown; all are in {file}.csv")


def _show_table(page: _Page, name: str, table: Table, most: int = MOST_TABLE_ROWS) -> None:
    if not table.columns or not table.rows:
        return
    rows = table.rows[:most]
    page.gap()
    is_long_curve = table.columns[0] == "frequency_hz" and len(rows) < len(table.rows)
    if is_long_curve or len(table.columns) > MOST_TABLE_COLUMNS:
        page.line(f"{name}: {len(table.rows)} rows of {len(table.columns)} columns in {name}.csv")
        return
    page.line(f"{name}:" if len(rows) == len(table.rows) else f"{name} (first {len(rows)} of {len(table.rows)} rows):")
    start = len(page.lines)
    records = [dict(zip(table.columns, row, strict=False)) for row in rows]
    page.table([[key, *(_cell(record, key) for record in records)] for key in table.columns if key != "unit"])
    del page.lines[start]


def _cell(record: Mapping[str, object], key: str) -> str:
    unit = split_unit(key)[1]
    if key in _IN_ROWS_UNIT:
        unit = str(record.get("unit") or "")
        unit = "dB" if key in ("sigma", "deviation") and unit.startswith("dB") else unit
    # A fitted parameter and its limits are as small as they say: a saturation current can be 1e-20 A.
    written = quantity if "state" in record else _computed
    return written(record.get(key), unit, 7 if unit == "Hz" else 4)


def _show_messages(page: _Page, result: Result) -> None:
    page.gap()
    if page.has_bounds:
        page.paragraph("< and > mark bounds: the product is too small to tell from rounding error.")
    failures = [(point, point.reason or point.status) for point in result.points if not point.ok]
    _show_grouped(page, result, "Failed", failures, len(result.points))
    # Of a search only the winners matter: the rest are designs that nobody will build.
    judged = result.points if result.best is None else result.best
    warnings = [(point, warning) for point in judged for warning in dict.fromkeys(point.warnings)]
    _show_grouped(page, result, "Warning", warnings, len(judged))
    for note in dict.fromkeys(result.notes):
        page.paragraph(f"Note: {note}")


def _show_grouped(page: _Page, result: Result, label: str, messages: list[tuple[Point, str]], total: int) -> None:
    """Messages that differ only in their figures are told once, with the first as the example."""
    groups: dict[str, list[tuple[Point, str]]] = {}
    for point, text in messages:
        groups.setdefault(_NUMBER.sub("#", text), []).append((point, text))
    if total == 1:
        groups = {text: [(point, text)] for point, text in messages}
    for group in list(groups.values())[:MOST_MESSAGES]:
        points = list({id(point): point for point, _ in group}.values())
        alike = len({text for _, text in group}) == 1
        page.paragraph(f"{label}{_where(result, points, total, alike)}: {group[0][1]}")
    if len(groups) > MOST_MESSAGES:
        page.paragraph(f"{label}: {len(groups) - MOST_MESSAGES} more kinds are in points.csv")


def _where(result: Result, points: list[Point], total: int, alike: bool) -> str:
    if total == 1:
        return ""
    share = f"all {total}" if len(points) == total else f"{len(points)} of {total}"
    if result.kind == "search" or not (first := describe(points[0], result)):
        return f" at {share} points" + ("" if alike else ", such as")
    if len(points) == 1:
        return f" at {first}"
    return f" at {share} points" + ("" if alike and len(points) == total else f", first at {first}")


class Advance(Protocol):
    def __call__(self, count: int = 1, note: str = "") -> None: ...


@contextmanager
def progress(description: str, total: int, clock: Callable[[], float] = time.monotonic) -> Iterator[Advance]:
    """Report long work on stderr: a bar on a terminal, elsewhere a line now and then. A note stays until replaced."""
    page = _Page(sys.stderr)
    start = clock()
    due = start + QUIET_SECONDS
    done, latest, drawn = 0, "", 0

    def advance(count: int = 1, note: str = "") -> None:
        nonlocal done, latest, due, drawn
        done, latest = done + count, note or latest
        if (now := clock()) < due or (done >= total and not drawn):
            return
        due = now + (0.1 if page.terminal else PLAIN_LINE_SECONDS)
        filled = 20 * min(done, total) // max(total, 1)
        bar = f" {'━' * filled}{'─' * (20 - filled)}" if page.terminal else ":"
        left = f", {_duration((now - start) * (total - done) / done)} left" if 0 < done < total else ""
        text = page.printable(f"{description}{bar} {done}/{total}{left}  {latest}".rstrip())
        text = text[: page.width - 1] if page.terminal else text
        write(f"\r{text.ljust(drawn)}" if page.terminal else f"{text}\n")
        drawn = max(drawn, len(text))

    def write(text: str) -> None:
        with suppress(OSError):
            page.stream.write(text)
            page.stream.flush()

    try:
        yield advance
    finally:
        if drawn and page.terminal:
            write(f"\r{' ' * drawn}\r")


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
