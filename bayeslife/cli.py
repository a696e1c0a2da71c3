"""The command line. Each command imports what it needs, so that help is instant."""

import atexit
import gc
import inspect
import io
import os
import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from bayeslife import __version__
from bayeslife.doubts.edge import on_the_command_line
from bayeslife.errors import DataError
from bayeslife.files import OutputFolder, at_home

if TYPE_CHECKING:
    from bayeslife.report.groups import GroupResults
    from bayeslife.report.results import Results
    from bayeslife.study.groups import GroupStudy
    from bayeslife.study.running import Study

_NOTHING_TO_SIGN = 3

app = typer.Typer(
    help="From a few costly life tests to a design load with a credible interval.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Out = Annotated[
    Path | None, typer.Option(help="The folder for the results. [default: NAME-results]")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Fit on the workers of this Dask scheduler.")
]
Fraction = Annotated[float, typer.Option("--p", help="The fraction that may fail.")]


class _EachFlagOnce(TyperCommand):
    """A command that refuses a second value for a flag that holds one, where the last would win."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for flag in given:
            if given.count(flag) > 1 and not flag.multiple and not getattr(flag, "is_flag", False):
                raise DataError(f"{flag.opts[0]} is given twice. Keep one.")
        return super().parse_args(ctx, args)


def _column(meaning: str) -> Any:
    return typer.Option(metavar="COL", help=f"The column of {meaning}.")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"bayeslife {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command(cls=_EachFlagOnce)
def run(
    study: Annotated[str, typer.Argument(help="A TOML study file, or the name of a shipped one.")],
    out: Out = None,
    as_json: AsJson = False,
    scheduler: Scheduler = None,
) -> None:
    """Run a study: fit its models, answer its questions and write a report."""
    from bayeslife.study.definition import read_study

    found = read_study(study)
    _run(found, at_home(out or f"{found.name}-results"), study, as_json, scheduler)


@app.command(cls=_EachFlagOnce)
def fit(
    file: Annotated[
        Path, typer.Argument(help="A CSV or text file, or a workbook, of test results.")
    ],
    life: Annotated[str | None, _column("lives")] = None,
    stress: Annotated[str | None, _column("loads or stresses")] = None,
    failed: Annotated[str | None, _column("statuses, with 1 for a failure")] = None,
    strength: Annotated[str | None, _column("strengths, in place of lives and loads")] = None,
    unit: Annotated[
        str | None, typer.Option(help="The unit of life: s, min, h, d, yr, cycles ...")
    ] = None,
    design_life: Annotated[
        list[str] | None,
        typer.Option(
            help='Such as "100 yr" or "2e6 cycles". Repeat any --design flag for more answers.'
        ),
    ] = None,
    design_signal: Annotated[
        str | None,
        typer.Option(
            metavar="FILE:KEY=VALUE,...",
            help="A load signal from service, to answer with the factor on its loads. Such as "
            '"gauge.csv:load=stress,duration=10 min".',
        ),
    ] = None,
    design_cycles: Annotated[
        str | None,
        typer.Option(metavar="FILE:KEY=VALUE,...", help="The same for a table of counted cycles."),
    ] = None,
    p: Annotated[
        float | None, typer.Option("--p", help="The fraction that may fail. [default: 0.05]")
    ] = None,
    beta: Annotated[
        float | None, typer.Option(help="In place of --p, a reliability index such as 3.8.")
    ] = None,
    load_factor: Annotated[
        str | None,
        typer.Option(
            metavar="NAME:mean=M,cov=V",
            help="An uncertain factor on the load: lognormal, gumbel or normal, with its mean or "
            "median and its coefficient of variation, such as gumbel:mean=1,cov=0.1.",
        ),
    ] = None,
    partial_factor: Annotated[
        bool,
        typer.Option("--partial-factor", help="Also give the partial factor, for --beta or 3.8."),
    ] = False,
    safety_factor: Annotated[float | None, typer.Option(help="Divide the load by this.")] = None,
    length: Annotated[str | None, _column("specimen lengths")] = None,
    design_length: Annotated[
        list[float] | None, typer.Option(help="The length to answer for.")
    ] = None,
    length_law: Annotated[
        str | None, typer.Option(help="independent, power, quadratic or asymptotic.")
    ] = None,
    temperature: Annotated[
        str | None, _column("temperatures, in deg C unless it says otherwise")
    ] = None,
    temperature_unit: Annotated[
        str | None,
        typer.Option(metavar="C|K|F", help="The scale of that column, if it states none."),
    ] = None,
    design_temperature: Annotated[
        list[str] | None,
        typer.Option(help='The temperature to answer for: in deg C, or like "293 K" or "68 F".'),
    ] = None,
    ratio: Annotated[str | None, _column("stress ratios")] = None,
    design_ratio: Annotated[
        list[float] | None, typer.Option(help="The stress ratio to answer for.")
    ] = None,
    design_mean: Annotated[
        list[float] | None,
        typer.Option(help="In place of a ratio, the mean stress at which to find the amplitude."),
    ] = None,
    stress_measure: Annotated[
        str | None, typer.Option(help="What the stress is of a cycle: maximum, amplitude or range.")
    ] = None,
    minimum: Annotated[str | None, _column("cycles' minimum stresses, in place of --ratio")] = None,
    maximum: Annotated[
        str | None, _column("cycles' maximum stresses, in place of --stress")
    ] = None,
    covariate: Annotated[
        list[str] | None, _column("a further condition. Repeat it for more")
    ] = None,
    design_covariate: Annotated[
        list[str] | None,
        typer.Option(metavar="COL=VALUE", help="A covariate's value to answer for."),
    ] = None,
    batch: Annotated[str | None, _column("spools or other batches")] = None,
    by: Annotated[str | None, _column("names of series, to fit each and compare them")] = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The series to compare with. [default: the first]"),
    ] = None,
    borrow: Annotated[
        bool, typer.Option(help="Whether the series borrow slope, scatter and bend.")
    ] = True,
    count: Annotated[str | None, _column("numbers of equal specimens")] = None,
    last_intact: Annotated[str | None, _column("last inspections before a failure")] = None,
    entry: Annotated[str | None, _column("lives at which specimens entered the record")] = None,
    program: Annotated[str | None, _column("names of load programs")] = None,
    programs: Annotated[
        str | None,
        typer.Option(
            metavar="FILE:KEY=COL,...",
            help="The file of the tests' load programs and its columns, such as "
            "steps.csv:names=program,load=MPa,duration=hours.",
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COL=VALUE",
            help="Keep only the rows with this value. Repeat it for more columns or more values.",
        ),
    ] = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COL", help="A column that has no bearing on the lives. Repeat it for more."
        ),
    ] = None,
    stress_unit: Annotated[str | None, typer.Option(help="A label for loads, such as MPa.")] = None,
    runout_from: Annotated[
        str | None,
        typer.Option(metavar="LIFE", help='Every life from this on is a runout, or "never".'),
    ] = None,
    log_life: Annotated[
        str | None, typer.Option(metavar="10|e", help="The lives are logarithms to this base.")
    ] = None,
    runout_value: Annotated[
        list[str] | None, typer.Option(help="The status that marks a runout. Repeat it for more.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(help='The decimal mark, "." or ",".')] = None,
    encoding: Annotated[str | None, typer.Option(help="The code page of a text file.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The worksheet of a workbook.")] = None,
    priors: Annotated[
        str | None, typer.Option(help="A prior file, or a shipped one's name.")
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND[:OPTION,...]",
            help="Fit this in place of the default models, such as random_fatigue_limit or "
            "strength_curve:form=knee. Repeat it to compare several.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The seed of the sampler.")] = 1,
    mle: Annotated[
        bool, typer.Option("--mle", help="Maximum likelihood only, with no sampling.")
    ] = False,
    as_json: AsJson = False,
    out: Out = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the default analysis on a file of tests, and write a report and its study file."""
    import tomli_w

    from bayeslife.study.definition import parsed
    from bayeslife.study.drafting import drafted
    from bayeslife.study.flags import (
        covariate_values,
        programs_entry,
        rows_wanted,
        with_programs,
        with_service,
    )
    from bayeslife.study.paths import relocated
    from bayeslife.study.writing import STUDY_FILE
    from bayeslife.toml_files import FORMAT

    file, out = at_home(file), at_home(out or f"{file.stem}-results")
    if by is None and (against is not None or not borrow):
        raise DataError(
            "--against and --no-borrow are for several series. Name their column with --by."
        )
    if by is not None and (mle or partial_factor):
        raise DataError(
            f"--by cannot go with {'--mle' if mle else '--partial-factor'}. Use --where for each series."
        )
    loading, loaded = programs_entry(programs, program)
    content, series = drafted(
        file,
        _given(
            life=life,
            stress=stress,
            failed=failed,
            strength=strength,
            unit=unit,
            length=length,
            temperature=temperature,
            ratio=ratio,
            stress_measure=stress_measure,
            minimum=minimum,
            maximum=maximum,
            covariates=covariate or None,
            batch=batch,
            count=count,
            last_intact=last_intact,
            entry=entry,
            program=program,
            programs=loaded,
            where=rows_wanted(where),
            stress_unit=stress_unit,
            runout_from=runout_from,
            log_life=log_life,
            runout_value=runout_value[0]
            if runout_value and len(runout_value) == 1
            else runout_value or None,
            ignore=ignore or None,
            temperature_unit=temperature_unit,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
        ),
        _given(
            life=design_life or None,
            p=[0.05] if p is None and beta is None else None if p is None else [p],
            beta=None if beta is None else [beta],
            safety_factor=None if safety_factor is None else [safety_factor],
            length=design_length or None,
            temperature=design_temperature or None,
            ratio=design_ratio or None,
            mean=design_mean or None,
        )
        | covariate_values(design_covariate, covariate),
        _given(method="mle" if mle else None, seed=None if mle else seed, priors=priors)
        | _given(by=by, against=against, borrow=None if borrow else False),
        length_law,
        model or (),
        load_factor,
    )
    if partial_factor:
        content["codes"] = [{"method": "partial_factor"}]
    if life is None:
        # So that the study, too, says that it had to pick the column.
        content["data"].pop("life", None)
    content = with_programs(content, loading)
    content = with_service(content, signal=design_signal, cycles=design_cycles)
    study_text = tomli_w.dumps({"format": FORMAT} | relocated(content, Path(), out))
    study = parsed(content, file.stem, Path(), series)
    _run(study, out, str(out / STUDY_FILE), as_json, scheduler, study_text)


@app.command("priors", cls=_EachFlagOnce)
def show_priors(
    file: Annotated[str, typer.Argument(help="A TOML prior file, or the name of a shipped one.")],
    design_life: Annotated[
        str | None, typer.Option(help="[default: 100 yr, for lives in time]")
    ] = None,
    p: Fraction = 0.05,
    out: Out = None,
) -> None:
    """Show what a prior file implies before any test is run."""
    from bayeslife.priors.files import read
    from bayeslife.report.beliefs import preview

    lines, picture = preview(read(file), design_life, p)
    typer.echo("\n".join(lines))
    if picture is not None:
        folder = OutputFolder(out or Path(f"{Path(file).stem}-results"))
        folder.write("beliefs.png", picture)
        typer.echo(f"\nPlot: {folder.path / 'beliefs.png'}")


@app.command("list")
def list_shipped() -> None:
    """List the shipped studies and priors."""
    from bayeslife.toml_files import load, shipped

    for folder, heading in (
        ("models", "Studies (bayeslife run NAME)"),
        ("priors", "Priors (bayeslife priors NAME)"),
    ):
        typer.echo(heading)
        for name, path in shipped(folder).items():
            typer.echo(f"  {name:22}{load(path, folder, 'shipped')[1]['title']}")


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _run(
    study: "Study | GroupStudy",
    out: Path,
    source: str,
    as_json: bool,
    scheduler: str | None,
    study_text: str | None = None,
) -> None:
    from bayeslife.doubts.caveat import warnings_of
    from bayeslife.parallel import cluster
    from bayeslife.study.writing import run_into

    # Before the fit, so that a misread file can be seen, and the run stopped, at once.
    for line in (
        *study.understood,
        *(f"Warning: {w}" for w in warnings_of(study.file_caveats)),
        "",
    ):
        _say(line, err=True)
    stopped = False

    def show(results: "Results | GroupResults") -> None:
        nonlocal stopped
        stopped = results.stopped
        _say(results.json().rstrip() if as_json else results.text() + "\n")

    with cluster(scheduler) as client:
        remarks = run_into(
            study,
            out,
            shlex.join(["bayeslife", "run", source]),
            show,
            study_text,
            client,
            at_home(source),
        )
    for remark in remarks:
        _say(remark, err=True)
    _say(f"Report: {out / 'report.html'}", err=as_json)
    if stopped:
        raise typer.Exit(_NOTHING_TO_SIGN)


def _say(text: str, err: bool = False) -> None:
    """Print a line. A terminal that has gone, or a closed pipe, must not cost the results."""
    try:
        typer.echo(text, err=err)
    except OSError:
        # Or Python would fail once more at exit, on flushing what is left.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), (sys.stderr if err else sys.stdout).fileno())


def main() -> None:
    """Run the command line. It exits with 2 after one line on bad input, and 3 with nothing to sign."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # The libraries make many lasting objects. Searching them for garbage again and again, and
    # once more at the end, would take a second.
    usual = gc.get_threshold()
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    flags = inspect.signature(fit).parameters if sys.argv[1:2] == ["fit"] else ()
    try:
        with on_the_command_line(flags):
            app()
    except DataError as error:
        _say(f"Error: {' '.join(str(error).split())}", err=True)
        sys.exit(2)
    finally:
        gc.set_threshold(*usual)
