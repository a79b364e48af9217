"""How `apneakit monitor` shows its decisions: live, as plain lines, or as JSON."""

from __future__ import annotations

import math
import sys
from collections import deque
from typing import Self

from rich.console import Console, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from .._monitor.monitor import Decision, Monitor
from .._screening.result import DISCLAIMER
from .console import print_json, shown
from .summary import STRIP, STRIP_WIDTH

WORDS = {"warming_up": "warming up", "normal": "normal", "apnea": "APNEA", "lost": "SIGNAL LOST"}
COLOURS = {"warming_up": "cyan", "normal": "green", "apnea": "red", "lost": "yellow"}


class View:
    """Keeps count of what it is shown, and prints it as plain lines."""

    def __init__(self, name: str) -> None:
        self.name = "standard input" if name == "-" else shown(name)
        self.monitor: Monitor | None = None
        self.latest = Decision(0.0, "warming_up", math.nan, False, False, 0.0, math.nan, 0.0, 0.0)
        self.stalled = False
        self.alarms = 0
        self.seconds = dict.fromkeys(WORDS, 0.0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind in (None, KeyboardInterrupt):
            self.end()

    def begin(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.introduce(monitor)

    def show(self, decisions: list[Decision]) -> None:
        for decision in decisions:
            self.stalled = False
            self.seconds[self.latest.state] += decision.time - self.latest.time
            self.alarms += decision.alarm_started
            self.report(decision)
            self.latest = decision

    def stall(self) -> None:
        """Nothing arrives. The stream's own clock stands still, and the signal is lost."""
        now = self.monitor.time if self.monitor else 0.0
        alarm, share = self.latest.alarm, self.latest.share
        self.stalled = True
        self.report(Decision(now, "lost", math.nan, alarm, False, share, math.nan, now, now))

    def introduce(self, monitor: Monitor) -> None:
        facts = [f"{key}: {shown(text)}" for key, text in monitor._facts()]
        print(f"Monitoring {self.name}", *facts, DISCLAIMER, sep="\n", flush=True)

    def report(self, decision: Decision) -> None:
        print(self.line(decision), flush=True)

    def end(self) -> None:
        print(self.summary(), flush=True)

    def line(self, decision: Decision) -> str:
        parts = [_clock(decision.time), f"{WORDS[decision.state]:11}"]
        if not math.isnan(decision.probability):
            parts.append(f"p {decision.probability:.2f}")
        if not math.isnan(decision.heart_rate):
            parts.append(f"{decision.heart_rate:3.0f} bpm")
        if self.stalled:
            parts.append("(the input stalled)")
        if decision.alarm or self.latest.alarm:
            change = "ALARM STARTED" if decision.alarm_started else "ALARM"
            parts.append(change if decision.alarm else "alarm ended")
        return "  ".join(parts).rstrip()

    def summary(self) -> str:
        now = self.monitor.time if self.monitor else 0.0
        spent = dict(self.seconds)
        spent[self.latest.state] += now - self.latest.time
        shares = [f"{WORDS[it].lower()} {_clock(spent[it])}" for it in WORDS if spent[it]]
        alarms = f"{self.alarms} alarm{'' if self.alarms == 1 else 's'}"
        return ", ".join([f"{alarms} in {_clock(now)}", *shares])


class JsonView(View):
    """Standard output has decisions alone. What the monitor is goes to standard error."""

    def introduce(self, monitor: Monitor) -> None:
        if monitor.model_card is None:
            print(f"apneakit: deciding {monitor._method}", file=sys.stderr)

    def report(self, decision: Decision) -> None:
        print_json(decision._asdict() | {"stalled": self.stalled})

    def end(self) -> None:
        pass


class LiveView(View):
    """A panel that is drawn again and again, under a log of the alarms and the losses."""

    def __init__(self, name: str, console: Console) -> None:
        super().__init__(name)
        self.console = console
        self.recent: deque[Decision] = deque([self.latest], maxlen=STRIP_WIDTH)
        self.facts: list[tuple[str, str]] = []
        self.heart_rate = self.so_far = "-"
        self.live = Live(console=console, get_renderable=self.panel, refresh_per_second=4)

    def __enter__(self) -> Self:
        self.live.start(refresh=True)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.live.stop()

    def introduce(self, monitor: Monitor) -> None:
        self.facts = monitor._facts()

    def show(self, decisions: list[Decision]) -> None:
        super().show(decisions)
        rate = self.monitor._core.heart_rate() if self.monitor else math.nan
        self.heart_rate = "-" if math.isnan(rate) else f"{rate:.0f} bpm"
        self.so_far = self.summary()

    def report(self, decision: Decision) -> None:
        is_new_loss = decision.state == "lost" and self.recent[-1].state != "lost"
        self.recent.append(decision)
        if is_new_loss or decision.alarm != self.latest.alarm:
            self.console.print(Text(self.line(decision), COLOURS[decision.state]))
        if decision.alarm_started:
            self.console.bell()

    def panel(self) -> RenderableType:
        # This runs on the display's thread, so it reads copies and never the monitor's core.
        recent = list(self.recent)
        now = recent[-1]
        status = Text(f" {WORDS[now.state]} ", f"bold reverse {COLOURS[now.state]}")
        if now.alarm:
            status = Text.assemble(status, "  ", (" ALARM ", "bold white on red"))
        if self.stalled:
            status = Text.assemble(status, "  the input stalled")
        table = Table.grid(padding=(0, 2))
        table.add_column(style="dim", no_wrap=True)
        table.add_row("state", status)
        table.add_row(
            "probability", "-" if math.isnan(now.probability) else f"{now.probability:.2f}"
        )
        table.add_row("heart rate", "-" if self.stalled else self.heart_rate)
        table.add_row("history", Text.assemble(*(self.bar(it) for it in recent[1:])))
        table.add_row("so far", self.so_far)
        for key, text in self.facts:
            table.add_row(key, Text(shown(text)))
        border = "red" if now.alarm else COLOURS[now.state]
        return Panel(table, title=Text(self.name), subtitle=DISCLAIMER, border_style=border)

    def bar(self, decision: Decision) -> tuple[str, str]:
        bars = STRIP[1:] if self.console.encoding.startswith("utf") else "_-=#"
        if math.isnan(decision.probability):
            return "x" if decision.state == "lost" else ".", COLOURS[decision.state]
        return bars[round(decision.probability * (len(bars) - 1))], COLOURS[decision.state]


def choose_view(name: str, *, json: bool) -> View:
    """The live view needs a terminal that can move its cursor."""
    console = Console(highlight=False)
    if json:
        return JsonView(name)
    is_live = sys.stdout.isatty() and not console.is_dumb_terminal
    return LiveView(name, console) if is_live else View(name)


def _clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
