"""Load programs, and their sources: logged points, files, signals and counted cycles."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from bayeslife.data import spectra
from bayeslife.data.columns import Columns, Origin
from bayeslife.data.history import LoadHistory
from bayeslife.data.loads import in_measure, through_points
from bayeslife.data.segments import Block, written_out
from bayeslife.data.units import conversion
from bayeslife.errors import DataError, positive, warn

if TYPE_CHECKING:
    from bayeslife.data.reading.load_columns import LoadFile
    from bayeslife.data.reading.opening import Source


class LoadProgram(LoadHistory):
    """A load against time, built from holds, ramps, steps and repeated blocks.

    A program starts from zero load at time zero. Each method gives a new program and leaves the old
    one as it was, and `first + second` runs one after the other. Loads are in the unit of the
    tests' stress, unless the program states its own.

    Any model of life against stress answers for a program by Miner's rule. That follows a ramp in
    steps of 2.5% of the load. A block of more than 200 segments, repeats included, is exact at the
    time that is asked about. A life under it is good to one repeat, or to a 24th of the block if it
    repeats fewer than 50 times. A curve that may bend back is followed down to half the lowest
    tested load, below which its damage falls as the cube of the load.

    Time and memory grow with the number of segments. For `Coleman` a repeated block counts once,
    except in a life under `program=` and in simulated tests. The other models of damage write
    repeats out, up to five million segments, and so does a repeat of a program that holds one.

    Args:
        unit: The unit of its durations and rates, such as "h" or "cycles". With none, they are in
            the data's unit.
        name: A label for tables and plots.
        stress_unit: The unit of its loads. They are converted to that of the tests, or refused if
            they cannot be.

    Example:
        >>> proof = bl.LoadProgram("s").ramp(2.4, rate=0.5).hold(duration="1 min")
        >>> proof
        LoadProgram(0 to 2.4 in 4.8 s, then 2.4 for 60 s)
    """

    @classmethod
    def from_points(
        cls, times: ArrayLike, loads: ArrayLike, unit: str | None = None, *, name: str = ""
    ) -> "LoadProgram":
        """Join the points of a logged history by straight lines.

        Args:
            times: The times in order, starting at 0. Two loads at one time make a step.
            loads: The load at each time.
            unit: The unit of the times. With none, they are in the data's unit.
            name: A label for tables and plots.

        Returns:
            The program.

        Example:
            >>> bl.LoadProgram.from_points([0, 10, 30], [0, 50, 50], "s").load([5, 20]).tolist()
            [25.0, 50.0]
        """
        columns = Columns("times", times, Origin())
        return cls(unit, name=name)._with(
            [Block(through_points(columns, "times", times, "loads", loads))]
        )

    @classmethod
    def read(cls, source: "Source", **columns: Any) -> "LoadProgram":
        """Read one program from a text file, a workbook or a DataFrame.

        Args:
            source: The file's path, or the DataFrame.
            **columns: The names of the columns. Give `load=`, and either `time=` for logged points
                or `duration=` for segments. A segment is a ramp where the column `ramp_to=` is
                filled, runs `repeat=` times, and may have its own `temperature=` and `ratio=`.
                These four are found by their headings if you do not name them, and any other column
                of numbers is refused until `ignore=` names it. The options `unit`, `stress_unit`,
                `temperature_unit`, `decimal`, `encoding`, `sheet` and `where` are as in
                `bayeslife.read`.

        Returns:
            The program, in the units that the file states.
        """
        from bayeslife.data.reading.programs import read_programs

        warn((found := read_programs(source, None, columns)).account.warnings)
        return programs_in(found)[""]

    @classmethod
    def read_all(cls, source: "Source", names: str, **columns: Any) -> dict[str, "LoadProgram"]:
        """Read several programs from one file.

        Args:
            source: The file's path, or a DataFrame.
            names: The column that says which program each row belongs to.
            **columns: The other columns and options, as in `read`.

        Returns:
            Each program by its name, as `bayeslife.read` takes them in `programs=`.
        """
        from bayeslife.data.reading.programs import read_programs

        warn((found := read_programs(source, names, columns)).account.warnings)
        return programs_in(found)

    @classmethod
    def from_signal(
        cls,
        signal: Any,
        load: str | None = None,
        *,
        name: str = "",
        repeating: bool = True,
        duration: str | None = None,
        **options: Any,
    ) -> "LoadProgram":
        """Count the cycles of a measured load signal by `rainflow`, and make them a program.

        Counted cycles have no order, so the damage grows evenly within a pass. More than 64
        different cycles are pooled in narrow classes, which moves the damage by up to 1.5%.

        Args:
            signal: The loads in order of time, or a DataFrame or a file that holds them: text, a
                workbook, Parquet, or NumPy's .npy or .npz. A gap or text among them is refused.
            load: The column of the loads, if there are several besides the time.
            name: A label for tables and plots.
            repeating: Whether service repeats the signal, so that the cycles which one pass leaves
                open are closed by the next. If not, they count as half cycles.
            duration: The time of service that it stands for, such as "10 min" or "1 yr". A question
                may then ask for a life in time.
            **options: `stress_unit`, if the loads state none and are not in that of the tests. For
                a table, `time` names the column whose span is the duration. For a file, `decimal`,
                `encoding`, `sheet` and `where` are as in `bayeslife.read`.

        Returns:
            One pass of the signal, as a program in cycles. Its `duration` is their number, and
            `repeat` gives the passes of a service life without writing them out.

        Example:
            >>> bl.LoadProgram.from_signal([0, 90, 20, 60, 10, 80]).repeat(10**6).duration
            3000000.0
        """
        from bayeslife.data.reading.signals import read_signal

        options |= {"load": load, "repeating": repeating, "duration": duration}
        warn((found := read_signal(signal, options)).account.warnings)
        return programs_in(found, name)[name]

    @classmethod
    def from_cycles(
        cls, table: "Source", *, name: str = "", duration: str | None = None, **options: Any
    ) -> "LoadProgram":
        """Make a program from cycles that are already counted, such as a table of load blocks.

        Args:
            table: A file or a DataFrame, with a row for each size of cycle or for each cycle. It
                may also be a matrix, whose corner names its rows and then its columns.
            name: A label for tables and plots.
            duration: The time of service that it stands for, such as "10 min" or "1 yr". A question
                may then ask for a life in time.
            **options: The names of the columns, where their headings do not say what they hold. It
                needs `range` or `amplitude`, or `maximum` with one more column, and uses `mean`,
                `ratio`, `minimum`, `count`, `repeat` and `temperature`. Any other column of numbers
                is refused until `ignore` names it. `cumulative` says whether the counts are running
                totals, where their heading does not. `stress_unit`, `temperature_unit`, `decimal`,
                `encoding`, `sheet` and `where` are as in `bayeslife.read`.

        Returns:
            One pass of the spectrum, as a program in cycles.

        Example:
            >>> blocks = pd.DataFrame({"range": [200, 80], "mean": [150, 150], "count": [10, 990]})
            >>> bl.LoadProgram.from_cycles(blocks).duration
            1000.0
        """
        from bayeslife.data.reading.spectra import read_cycles

        warn((found := read_cycles(table, options | {"duration": duration})).account.warnings)
        return programs_in(found, name)[name]

    @classmethod
    def from_weibull(
        cls,
        shape: float,
        cycles: float,
        *,
        scale: float | None = None,
        largest: float | None = None,
        duration: str | None = None,
        mean: float | None = None,
        ratio: float | None = None,
        name: str = "",
        stress_unit: str = "",
    ) -> "LoadProgram":
        """Make a histogram of ranges from a Weibull distribution, as is usual for waves and wind.

            P(range > S) = exp(-(S/scale)^shape)        largest = scale (ln cycles)^(1/shape)

        It has 40 classes, whose damage is within 1% of the distribution's for exponents of 3 to 5,
        and within 3% at 10 if the shape is 0.8 or more. The last holds all ranges above the one
        that is exceeded once in `cycles`, or in 1e8 cycles if that is more.

        Args:
            shape: The Weibull shape: 1 for an exponential distribution, and 2 for Rayleigh's.
            cycles: The number of cycles.
            scale: The Weibull scale of the ranges.
            largest: In place of `scale`, the range that is exceeded once in that many cycles.
            duration: The time of service that it stands for, such as "10 min" or "1 yr". A question
                may then ask for a life in time.
            mean: The mean load of every cycle. With neither this nor `ratio`, the cycles are at the
                stress ratio of the tests or of the question.
            ratio: The stress ratio of every cycle.
            name: A label for tables and plots.
            stress_unit: The unit of the ranges, if it is not that of the tests.

        Returns:
            The spectrum, as a program in cycles.

        Example:
            >>> waves = bl.LoadProgram.from_weibull(1.0, 1e8, largest=300, duration="20 yr")
            >>> round(waves.equivalent_load(3, cycles=2e6))
            109
        """
        block = spectra.weibull_block(shape, cycles, scale, largest, mean, ratio)
        return from_blocks([block], "cycles", name, stress_unit)._lasting(duration)

    @classmethod
    def combined(
        cls,
        records: Sequence["LoadProgram"],
        weights: ArrayLike | None = None,
        *,
        amounts: Sequence[float | str] | None = None,
        duration: str | None = None,
        name: str = "",
    ) -> "LoadProgram":
        """Mix several spectra into one service, each for its share of the time.

        A record of n cycles in the time t, with the share w of a service of the time T, adds
        n w T/t cycles. No cycle is counted that runs from one record into another.

        Args:
            records: Spectra of counted cycles, such as one for each wind speed or kind of lorry.
            weights: Each record's share of the time. They need not be whole, and are scaled to add
                up to 1. Every record must have a duration.
            amounts: In place of `weights`, how much of each record falls in `duration`: a number of
                passes, which need not be whole, or a time such as "3000 h". Any other time is idle.
                With neither, each record runs once.
            duration: The time that the result stands for, such as "1 d". With `weights` it is a
                year by default. Otherwise it is the records' total time, if each has a duration.
            name: A label for tables and plots.

        Returns:
            One spectrum, in the unit of load of the first record that states one.

        Raises:
            DataError: If the weights or amounts add up to no time, or a record lacks a duration
                that it needs.

        Example:
            >>> calm = bl.LoadProgram.from_signal([0, 20, 5, 25], duration="10 s")
            >>> storm = bl.LoadProgram.from_signal([0, 90, 10, 70], duration="4 s")
            >>> bl.LoadProgram.combined([calm, storm], [0.9, 0.1], duration="1 h")
            LoadProgram(a spectrum of 828 cycles in 1 h)
        """
        own = list(records) if isinstance(records, list | tuple) else []
        if not own or not all(isinstance(r, LoadProgram) and r.timeline.counted for r in own):
            raise DataError(
                "records is a list of spectra, such as from_signal and from_cycles make."
            )
        passes, span = spectra.mixed([r.seconds for r in own], weights, amounts, duration)
        unit = next((record.stress_unit for record in own if record.stress_unit), "")
        parts = [
            record._with_loads_in(unit).to_unit("cycles")._stretched(1.0, runs)
            for record, runs in zip(own, passes, strict=True)
            if runs
        ]
        block = written_out([block for part in parts for block in part.timeline.blocks])
        return from_blocks([block], "cycles", name, unit)._lasting(
            f"{span:.17e} s" if span else None
        )

    def equivalent_load(
        self, slope: float, cycles: float | None = None, *, life: str | None = None
    ) -> float:
        """The damage-equivalent load: the constant range that does this spectrum's damage.

            S_eq = (sum of n_i S_i^slope / cycles)^(1/slope)

        It takes one straight S-N line, a Miner's sum of 1 and no effect of the mean. So use it to
        compare loads or to report them, and `design_factor` to sign.

        Args:
            slope: The exponent m of the line N = C S^-m.
            cycles: The number of equivalent cycles, such as 2e6. By default it is the spectrum's
                own. For the equivalent load at 1 Hz, give its `seconds`, and no `life`.
            life: For a spectrum that has a duration, a time of service such as "20 yr". By default
                the program runs once.

        Returns:
            The range in the program's unit of load. For a program of steps, it is in their measure.

        Example:
            >>> blocks = pd.DataFrame({"range": [100, 50], "count": [1e4, 8e4]})
            >>> year = bl.LoadProgram.from_cycles(blocks, duration="1 yr")
            >>> round(year.equivalent_load(3, cycles=2e6, life="100 yr"), 1)
            100.0
        """
        program = checked_program(
            "This", self if life is None else self.repeat(str(life)), self.unit
        )
        typical = spectra.power_mean(program.timeline.blocks, positive("slope", slope))
        if cycles is None:
            return typical
        own = program.duration * conversion(self.unit or "cycles", "cycles")
        return typical * (own / positive("cycles", cycles)) ** (1 / slope)

    def _lasting(self, duration: str | None) -> "LoadProgram":
        """The same cycles, as those of this time of service, or of no known time."""
        other = self._with(self.timeline.blocks)
        other._pace = None
        if duration is not None:
            cycles = self.duration * conversion(self.unit, "cycles")
            other._pace = cycles / spectra.seconds("duration", duration)
        return other


def checked_program(
    key: str, program: Any, unit: str | None, stress_unit: str = "", measure: str | None = None
) -> LoadProgram:
    """A program that was given as the argument `key`, in the data's unit and measure."""
    if not isinstance(program, LoadProgram):
        raise DataError(f"{key} must be a bl.LoadProgram, not a {type(program).__name__}.")
    if not program.duration:
        raise DataError(f"{key} is an empty LoadProgram. Add a hold, a ramp or steps to it.")
    program = program._with_loads_in(stress_unit)._as_measure(measure)
    if measure and program.timeline.counted:
        # Cycles with no mean have no maximum, until the tests' ratio gives them one.
        blocks = [in_measure(block, measure) or block for block in program.timeline.blocks]
        program = program._with(blocks)
    return program.to_unit(unit)


def from_blocks(
    blocks: Sequence[Block], unit: str | None, name: str, stress_unit: str
) -> LoadProgram:
    """The program that runs these blocks in turn."""
    return LoadProgram(unit, name=name, stress_unit=stress_unit)._with(blocks)


def programs_in(found: "LoadFile", name: str = "") -> dict[str, LoadProgram]:
    """The programs that a reader found. One that has no name in its file is given this one."""
    programs = {}
    for own, blocks in found.blocks.items():
        program = from_blocks(blocks, found.unit, own or name, found.stress_unit)
        program._measure = found.measure
        programs[own or name] = program._lasting(found.duration)
    return programs
