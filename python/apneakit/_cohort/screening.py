"""Screening many nights, for the command and for `ak.screen_many`."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from .._files import PathLike
from .._screening.inputs import Signals, check_signals
from .._screening.models import model_digest, model_file
from .._version import VERSION
from .nights import Reading, Source, check_reading
from .pool import Cores, in_order, work_through
from .rows import FORMAT, Row
from .worker import Failure

if TYPE_CHECKING:
    from .._screening.result import Screening
    from .store import Store


@dataclass(frozen=True)
class Job:
    """What is done with each night. It travels to the workers."""

    signals: Signals | Literal["auto"]
    model: Path | None
    reading: Reading
    digest: str
    version: str

    @classmethod
    def checked(
        cls, signals: Signals | Literal["auto"], model: PathLike | None, reading: Reading
    ) -> Job:
        check_signals(signals)
        check_reading(reading)
        digest = model_digest(model)
        return cls(
            signals, model_file(model).resolve() if model else None, reading, digest, VERSION
        )

    @property
    def settings(self) -> str:
        """All that the user chose and a result depends on."""
        chosen: dict[str, object] = {"model": self.digest, "signals": self.signals}
        for option, value in sorted(self.reading.items()):
            if value is not None:
                chosen[option] = float(value) if option == "fs" else value  # type: ignore[arg-type]
        return " ".join(f"{option}={value}" for option, value in chosen.items())

    def screen(self, night: Source) -> Screening:
        from .._screening.run import screen

        return screen(night.read(self.reading), self.signals, self.model)

    def fields(self, night: Source) -> Row | Failure:
        return self.mismatch() or self.screen(night)._fields()

    def mismatch(self) -> Failure | None:
        """Why this worker would not give what the process that made the job would."""
        if self.version != VERSION:
            problem = f"has apneakit {VERSION}, not {self.version}: install the same on all"
        elif self.model and not self.model.is_file():
            problem = f"does not find {self.model}: put it where every worker sees it"
        elif model_digest(self.model) != self.digest:
            problem = f"has another {self.model or 'bundled model'}: keep it the same for the run"
        else:
            return None
        return Failure(f"a worker {problem}", fatal=True)


def screened_rows(
    nights: Sequence[Source], job: Job, cores: Cores, store: Store | None, *, bar: bool = True
) -> Generator[Row, None, None]:
    """A row for each night, in order. With a store, those of earlier runs are taken from it."""
    if store is None:
        with closing(work_through(job.fields, nights, cores, bar=bar)) as outcomes:
            for position, outcome in enumerate(in_order(outcomes)):
                yield as_row(nights[position], outcome)
        return
    with store.opened():
        # Taken before the work, so that a file that changes meanwhile is screened again.
        stamps = [night.stamp() for night in nights]
        store.resume(nights, stamps, job.settings)
        to_do = [position for position, night in enumerate(nights) if night not in store]
        common = {"settings": job.settings, "apneakit": job.version, "format": FORMAT}
        shown = 0

        def stored() -> Iterator[Row]:
            nonlocal shown
            while shown < len(nights) and nights[shown] in store:
                yield store[nights[shown]]
                shown += 1

        yield from stored()
        rest, done = [nights[position] for position in to_do], len(nights) - len(to_do)
        with closing(work_through(job.fields, rest, cores, bar=bar, done_before=done)) as outcomes:
            for index, outcome in outcomes:
                origin = {"path": rest[index].place, "stamp": stamps[to_do[index]]}
                store.add(as_row(rest[index], outcome) | origin | common)
                yield from stored()
        store.finish(nights)


def as_row(night: Source, outcome: Row | Failure) -> Row:
    if isinstance(outcome, Failure):
        return {"file": night.name, "warnings": [], "error": outcome.message}
    return {"file": night.name, **outcome, "error": None}
