"""A load against time, and how it is built up, joined, repeated and converted."""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayeslife.arrays import Array
from bayeslife.data import spectra
from bayeslife.data.columns import Columns, Origin
from bayeslife.data.loads import checked_detail, checked_load, from_rows, in_measure
from bayeslife.data.segments import Block, Segments, written_out
from bayeslife.data.timeline import Timeline
from bayeslife.data.units import conversion, load_factor, to_life, unit_name
from bayeslife.errors import DataError, check_size, positive, whole


class LoadHistory:
    """The holds, ramps and blocks of a `LoadProgram`."""

    def __init__(self, unit: str | None = None, *, name: str = "", stress_unit: str = "") -> None:
        self.unit, self.name = None if unit is None else unit_name(unit), str(name)
        self.stress_unit = str(stress_unit)
        self.timeline = Timeline()
        # Which stress of a cycle its steps give, where the heading in their file says so.
        self._measure: str | None = None
        # Single cycles a second, for a spectrum that stands for a time of service.
        self._pace: float | None = None

    def hold(
        self,
        load: float | None = None,
        duration: float | str = math.inf,
        *,
        temperature: float | None = None,
        ratio: float | None = None,
    ) -> Self:
        """Step to a load, or stay at the present one, and hold it.

        Args:
            load: The load to hold. By default it is the one at which the program has arrived.
            duration: How long to hold it: text such as "1 h", or a number in the program's unit. By
                default it is held until failure.
            temperature: The temperature of this segment in degrees Celsius, in place of the one
                that the question or the specimen gives.
            ratio: The stress ratio of this segment's cycles, in the same way.

        Returns:
            The program with the hold added.
        """
        level = self._last if load is None else checked_load(load)
        return self._extended(level, 0.0, self._time(duration), temperature, ratio)

    def ramp(
        self,
        to: float = math.inf,
        *,
        rate: float | None = None,
        duration: float | str | None = None,
        temperature: float | None = None,
        ratio: float | None = None,
    ) -> Self:
        """Go in a straight line from the present load to another. Give either `rate` or `duration`.

        Args:
            to: The load to go to. By default the load rises until failure, as in a tensile test.
            rate: The change of load in each of the program's units of time. It is above zero,
                whether the load rises or falls.
            duration: How long the ramp takes: text such as "5 s", or a number in the program's
                unit.
            temperature: The temperature of this segment in degrees Celsius, as in `hold`.
            ratio: The stress ratio of this segment's cycles, as in `hold`.

        Returns:
            The program with the ramp added.
        """
        change = (to if to == math.inf else checked_load(to)) - self._last
        if rate is not None and duration is None and change:
            speed = positive("rate", rate)
            return self._extended(
                self._last, math.copysign(speed, change), abs(change) / speed, temperature, ratio
            )
        if duration is not None and rate is None and to < math.inf:
            time = self._time(duration)
            if time < math.inf:
                return self._extended(self._last, change / time, time, temperature, ratio)
        raise DataError(
            "A ramp needs either a rate= and a load to go to that is not the present one, or a "
            "finite load and duration=."
        )

    def steps(
        self,
        loads: ArrayLike,
        durations: Any,
        *,
        temperature: ArrayLike | None = None,
        ratio: ArrayLike | None = None,
    ) -> Self:
        """Hold each of several loads in turn.

        Args:
            loads: The loads.
            durations: How long each is held: text such as "10 h", or numbers in the program's unit.
                The last may be infinite.
            temperature: The temperature in degrees Celsius, as in `hold`: one for all steps, or one
                for each.
            ratio: The stress ratio, in the same way.

        Returns:
            The program with the steps added.

        Example:
            >>> bl.LoadProgram("h").steps([60, 40], [10, 14]).repeat(365).duration
            8760.0
        """
        columns = Columns("loads", loads, Origin())
        times = columns.raw("durations", durations)
        if times.dtype.kind not in "iuf":
            times = np.array([self._time(t) if isinstance(t, str) else t for t in times], object)
        segments = from_rows(columns, "loads", loads, None, "durations", times)
        return self + self._with([Block(segments, 1, checked_detail(columns, temperature, ratio))])

    def repeat(self, times: float | str) -> Self:
        """Run the whole program so far several times over.

        Args:
            times: The whole number of runs in all, the first included. A spectrum that has a
                duration also takes a time, such as "10 yr", which need not be a whole number of runs.

        Returns:
            The repeated program.
        """
        if isinstance(times, str):
            return self._stretched(1.0, spectra.passes_in(times, self.seconds, str(self)))
        times = whole(
            "times", int(times) if isinstance(times, float) and times.is_integer() else times, 1
        )
        if not 0 < self.duration < math.inf:
            raise DataError("Only a program with a beginning and an end can be repeated.")
        blocks = self.timeline.blocks
        block = blocks[0] if len(blocks) == 1 else written_out(blocks)
        check_size("repeats", block.times * times, "The program")
        return self._with([block._replace(times=block.times * times)])

    def scaled(self, factor: float) -> Self:
        """Multiply every load by a factor, and keep the times.

        Args:
            factor: A number above zero.

        Returns:
            The scaled program. It keeps this one's `name`.
        """
        return self._stretched(positive("factor", factor), 1.0)

    def to_unit(self, unit: str | None) -> Self:
        """Convert the program's times to another unit.

        Args:
            unit: The new unit, such as "h". A program with no unit is taken to be in it already.

        Returns:
            The same loads against time in that unit.
        """
        target = None if unit is None else unit_name(unit)
        if target == self.unit:
            return self
        other = self._stretched(1.0, conversion(self.unit or target, target))
        other.unit = target
        return other

    @property
    def seconds(self) -> float | None:
        """The time of service that a spectrum stands for, in seconds. It is None if none was given."""
        return self._pace and self.duration * conversion(self.unit, "cycles") / self._pace

    @cached_property
    def duration(self) -> float:
        """How long the program lasts, in its own unit. It is infinite if it runs until failure."""
        return float(sum(block.period * block.times for block in self.timeline.blocks))

    def load(self, time: ArrayLike) -> Array:
        """Read off the load at given times.

        Args:
            time: One or more times, in the program's unit.

        Returns:
            The load at each. At a step it is the load before the step, and outside the program it
            is NaN.
        """
        return self.timeline.course(time)[0]

    @property
    def _last(self) -> float:
        return float(self.timeline.blocks[-1].segments.final[-1]) if self.timeline.blocks else 0.0

    def _time(self, duration: float | str) -> float:
        if not isinstance(duration, str):
            return math.inf if duration == math.inf else positive("duration", duration)
        if self.unit is None:
            raise DataError(
                f"For a duration like {duration!r}, begin with a unit: LoadProgram('h')."
            )
        return to_life(duration, self.unit)

    def _extended(self, load: float, slope: float, duration: float, *stated: Any) -> Self:
        detail = checked_detail(Columns("load", load, Origin()), *stated)
        return self + self._with(
            [Block(Segments(*np.array([[load], [slope], [duration]])), 1, detail)]
        )

    def _stretched(self, load: float, time: float) -> Self:
        return self._with(
            [
                Block(
                    Segments(s.load * load, s.slope * load / time, s.duration * time), times, detail
                )
                for s, times, detail in self.timeline.blocks
            ]
        )

    def _with(self, blocks: Sequence[Block]) -> Self:
        other = type(self)(self.unit, name=self.name, stress_unit=self.stress_unit)
        other.timeline, other._measure = Timeline(tuple(blocks)), self._measure
        other._pace = self._pace
        return other

    def __add__(self, other: Self) -> Self:
        if not isinstance(other, LoadHistory):
            return NotImplemented
        if self.duration == math.inf:
            raise DataError(
                "This program runs until failure, so nothing can follow. Give it an end."
            )
        if (self.unit is None) != (other.unit is None):
            raise DataError("One program has a unit and the other none. Give both one.")
        other = other._with_loads_in(self.stress_unit)._as_measure(self._measure)
        parts = (*self.timeline.blocks, *other.timeline.blocks)
        check_size("segments", sum(len(part.segments.load) for part in parts), "The program")
        check_size("repeated blocks", sum(part.times > 1 for part in parts), "The program")
        blocks = list(self.timeline.blocks)
        for block in other.to_unit(self.unit).timeline.blocks:
            pair = [*blocks[-1:], block]
            if blocks and all(b.times == 1 and not (b.detail and b.detail.measure) for b in pair):
                block = written_out([blocks.pop(), block])
            blocks.append(block)
        both = self._with(blocks)
        both.stress_unit = self.stress_unit or other.stress_unit
        both._measure = self._measure or other._measure
        # One record after another has no one number of cycles a year.
        both._pace = None if self.timeline.blocks else other._pace
        return both

    def _labelled(self, stress_unit: str) -> Self:
        """The same program, with its loads in this unit unless it states one."""
        other = self._with(self.timeline.blocks)
        other.stress_unit = self.stress_unit or stress_unit
        return other

    def _as_measure(self, measure: str | None) -> Self:
        """The same cycles, with the loads of its steps in this measure."""
        if measure is None or self._measure in (None, measure):
            return self
        blocks = [in_measure(block, measure, self._measure) for block in self.timeline.blocks]
        if None in blocks:
            raise DataError(
                f"The program [{self}] gives the {self._measure} of each cycle, and is used with "
                f"the {measure}. Give its file a column of stress ratios, or convert its loads."
            )
        other = self._with(list(filter(None, blocks)))
        other._measure = measure
        return other

    def _with_loads_in(self, stress_unit: str) -> Self:
        # A bare "%" is of whatever the tests' is. The readers label a strain "% strain".
        if self.stress_unit == "%" and stress_unit.startswith("%"):
            return self
        factor = load_factor(self.stress_unit, stress_unit, f"The loads of the program [{self}]")
        if factor == 1:
            return self
        other = self._stretched(factor, 1.0)
        other.stress_unit = stress_unit
        return other

    @cached_property
    def _digest(self) -> bytes:
        parts = [np.append(block.segments, block.times).tobytes() for block in self.timeline.blocks]
        parts += [
            np.array(block.detail[:2]).tobytes() + f"{place} {block.detail.measure}".encode()
            for place, block in enumerate(self.timeline.blocks)
            if block.detail
        ]
        return hashlib.sha256(
            b"".join([f"{self.unit} {self.stress_unit} {self.name} {self._pace}".encode(), *parts])
        ).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LoadHistory) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __str__(self) -> str:
        return self.name or self._words

    def __repr__(self) -> str:
        return f"LoadProgram({self.name + ': ' if self.name else ''}{self._words})"

    @cached_property
    def _words(self) -> str:
        unit = f" {self.unit}" if self.unit else ""
        if self.timeline.counted:
            time = f" in {spectra.time_text(self.seconds)}" if self.seconds else ""
            return f"a spectrum of {self.duration:g}{unit}{time}"
        if not 0 < self.timeline.size <= 4:
            return f"{self.timeline.size:,} segments over {self.duration:g}{unit}"
        return self.timeline.segments().in_words(unit)
