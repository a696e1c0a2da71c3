import matplotlib
import pytest
from hypothesis import settings

import bayeslife as bl

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def ropes():
    return bl.datasets.aramid_ropes()


@pytest.fixture(scope="session")
def rope_fit(ropes):
    return bl.StressLife(shape="exp_linear").fit(ropes, seed=1)


@pytest.fixture(scope="session")
def small_comparison(ropes):
    models = bl.StressLife.grid(law="exponential", scale="linear", shape=["constant", "exp_linear"])
    return bl.compare(models, ropes, seed=1)
