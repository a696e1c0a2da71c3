"""The manual: its code prints what it shows, and its links lead somewhere."""

import re

import pytest
from shown_output import Block, blocks, differences, drift
from support import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
WITH_OUTPUT = [page for page in PAGES if any(block.shown for block in blocks(page))]


@pytest.mark.parametrize("page", WITH_OUTPUT, ids=lambda page: page.stem)
def test_the_code_prints_what_the_page_shows(page):
    faults = drift(blocks(page))
    assert not faults, "\n".join([*faults, f"To renew it: python tests/shown_output.py {page}"])


def block(code, shown):
    return [Block(code, shown, (0, 0))]


# The mean of 10,000 draws of Normal(50, 10) has a Monte-Carlo error of 0.1.
MEAN = """
import numpy as np
print(f"The mean is {np.random.default_rng(seed=1).normal(50, 10, 10_000).mean():.2f} MPa.")
print("It rests on 1,230,000 cycles.")
"""


@pytest.mark.parametrize("mean", ["49.80", "50.00", "50.20"])
def test_monte_carlo_error_is_no_drift(mean):
    assert not drift(block(MEAN, f"The mean is {mean} MPa.\nIt rests on 1,230,000 cycles."))


@pytest.mark.parametrize(
    ("shown", "fault"),
    [
        ("The mean is 51.50 MPa.\nIt rests on 1,230,000 cycles.", "51.50 is now"),
        ("The mean is 50.00 MPa.\nIt rests on 1,250,000 cycles.", "1250000 is now"),
        ("The mean is 50.00 GPa.\nIt rests on 1,230,000 cycles.", "shown, but not printed"),
        ("The mean is 50.00 MPa.", "printed, but not shown"),
        ("It rests on 1,230,000 cycles.\nThe mean is 50.00 MPa.", "another order"),
        ("The mean is 51.50 MPa.\n...", "51.50 is now"),
    ],
)
def test_a_changed_number_word_or_line_is_drift(shown, fault):
    assert fault in "\n".join(drift(block(MEAN, shown)))


def test_a_line_may_come_and_go_with_the_draws_or_be_left_out():
    outputs = ["Load 40.1.\n0.1% have none.", "Load 40.3."]
    assert not differences("Load 40.2.", outputs)
    assert not differences("Load 40.2.\n0.1% have none.", outputs)
    assert not differences("Load 40.1.\n...", outputs[:1])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_manuals_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), flags=re.M)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_the_manual_shows_the_example_of_a_users_model_as_it_is():
    code = (ROOT / "examples" / "own_model.py").read_text()
    assert code in (ROOT / "docs" / "own-model.md").read_text()
