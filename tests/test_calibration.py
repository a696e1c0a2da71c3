"""Short versions of the calibration benchmarks."""

import delivered
import pytest
import ranks


def test_ranks_are_uniform_with_censoring():
    assert ranks.verdict(ranks.ranks("weibull", 40))[0] > 1e-4


def test_the_check_of_ranks_fails_on_a_wrong_likelihood():
    assert ranks.verdict(ranks.ranks("wrong: runouts as failures", 40))[0] < 0.001


def test_the_predictive_load_delivers_its_risk_and_maximum_likelihood_more():
    table = delivered.CASES["20+20"](60)
    predictive = table.loc["predictive"]
    assert predictive["delivered"] == pytest.approx(0.05, abs=4 * predictive["delivered_se"])
    assert table["delivered"]["mle"] > 1.3 * predictive["delivered"]
    assert table["coverage"]["posterior"] > 0.78
