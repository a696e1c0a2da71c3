from dataclasses import replace

import pytest

import bayeslife as bl
from bayeslife.study.models import study_models


@pytest.mark.parametrize(
    ("kind", "model", "old", "value"),
    [
        ("bolotin", bl.Bolotin, "form", "gumbel"),
        ("virtual_length", bl.VirtualLength, "base", "gumbel"),
        ("random_fatigue_limit", bl.RandomFatigueLimit, "life", "weibull"),
    ],
)
def test_the_family_keeps_its_released_spelling(kind, model, old, value):
    wanted = model(family=value)
    assert wanted != model()
    assert model(**{old: value}) == replace(model(), **{old: value}) == wanted
    assert getattr(wanted, old) == value
    assert study_models({"kind": kind, old: value}) == [wanted]


@pytest.mark.parametrize(
    "model", [bl.StressLife, bl.Coleman, bl.ModelA, bl.ModelB, bl.Conditioning]
)
def test_basquins_law_has_one_meaning_under_both_names(model):
    assert model(law="power") == model(law="inverse_power") != model(law="exponential")


def test_released_names_of_models_stay():
    assert bl.StressLife(law="power").name == "weibull/inverse_power/linear/constant"
    assert bl.Coleman("inverse_power").name == "coleman/power"


def test_virtual_length_takes_its_law_as_the_others_do():
    assert bl.VirtualLength(length="quadratic") == bl.VirtualLength("quadratic")
