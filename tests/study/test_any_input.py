"""Whatever a file holds, its reader gives a result or a `DataError`."""

import copy
import shutil
import tomllib
from contextlib import suppress

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FIXTURES, ROOT

import bayeslife as bl
from bayeslife.priors.files import read as read_priors
from bayeslife.study.definition import read_study

pytestmark = pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")
quick = settings(derandomize=True, deadline=None, max_examples=150, database=None)

STUDY = tomllib.loads(
    """
    format = 1
    title = "All keys"
    seed = 1
    draws = 200
    priors = "twaron"
    earlier = [{ dataset = "aramid_ropes", batches = true, discount = 0.5, source = "A paper" }]
    models = [{ family = ["weibull"], fixed = { shape_0 = 1 }, ignore = [] }, { kind = "coleman" }]
    questions = [{ life = "1 yr", p = 0.1, temperature = "20 C" }, { ask = "design_factor", program = "b" }]
    programs = [
        { name = "a", file = "prog_months.csv", load = "load", duration = "duration", unit = "months" },
        { name = "b", unit = "h", parts = [{ ramp = 5, rate = 1 }, { program = "a", repeat = 2 }] },
        { name = "c", parts = [{ hold = 3, duration = 2 }] },
    ]
    [data]
    file = "mle_mixed.csv"
    life = "hours"
    stress = "stress"
    failed = "status"
    temperature = "temperature"
    covariates = []
    unit = "h"
    runout_from = 5000
    where = { status = ["Failed", "Runout"] }
    """
)
SIMULATED = tomllib.loads((FIXTURES / "cases" / "too-large" / "simulate_count.toml").read_text())
SIMULATED["data"]["simulate"] |= {
    "count": 2,
    "stop": 100,
    "seed": 1,
    "stress": [60, 80],
    "model": {},
}
PRIORS = [tomllib.loads(path.read_text()) for path in sorted((ROOT / "priors").glob("*.toml"))]
ODD = [0, -1, 1.5, 10**400, float("nan"), float("inf"), True, "", "x", "\0", "x" * 300]
ODD += [[], [[]], [1, "x"], [[1, 2], [3]], {}, {"x": 1}, [{}], {"x": {"y": []}}]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(FIXTURES / "cases", tmp_path_factory.mktemp("any") / "cases")


def places(content, above=()):
    for key, value in content.items() if isinstance(content, dict) else enumerate(content):
        yield (*above, key)
        if isinstance(value, dict | list):
            yield from places(value, (*above, key))


def spoilt(content, place, value):
    inner = content = copy.deepcopy(content)
    for key in place[:-1]:
        inner = inner[key]
    inner[place[-1]] = value
    return tomli_w.dumps(content)


@pytest.mark.parametrize(
    ("reader", "content"),
    [(read_study, STUDY), (read_study, SIMULATED), *((read_priors, content) for content in PRIORS)],
)
def test_a_wrong_value_under_any_key(folder, reader, content):
    path = folder / "any.toml"
    path.write_text(tomli_w.dumps(content), encoding="utf-8")
    assert reader(path).title

    @quick
    @given(st.sampled_from(list(places(content))), st.sampled_from(ODD))
    def check(place, value):
        path.write_text(spoilt(content, place, value), encoding="utf-8")
        with suppress(bl.DataError):
            reader(path)

    check()


CELLS = ["", "1", "0", "2,5", "1.234", "-3", "1e999", "inf", "nan", ">9", "5 MPa", "7 MPa", "Mean"]
CELLS += ["a", "#", '"', "h", "[a]", "to", "é", "Runout", "---", "1e-320", "12", "340"]
tables = st.builds(
    lambda head, mark, rows: "\n".join(map(mark.join, [head, *rows])),
    st.sampled_from([[], ["t", "load"], ["t", "load", "x"]]),
    st.sampled_from(",;\t "),
    st.lists(st.lists(st.sampled_from(CELLS), max_size=3), max_size=9),
)
READERS = [
    lambda path: bl.read(path),
    lambda path: bl.read(path, life=1, stress=2),
    lambda path: bl.read(path, life="t", last_intact="load", count="x", log_life=10),
    lambda path: bl.read(path, life="t", temperature="load", where={"x": 1}, runout_from=5),
    lambda path: bl.LoadProgram.read(path, load="load", duration="t"),
    lambda path: bl.LoadProgram.read_all(path, "x", load="load", time="t"),
    read_study,
    read_priors,
]


@quick
@given(text=tables | st.text(max_size=40))
def test_any_text_in_any_reader(folder, text):
    (folder / "any.txt").write_text(text, encoding="utf-8")
    for reader in READERS:
        try:
            reader(folder / "any.txt")
        except bl.DataError as error:
            assert str(error).strip()
