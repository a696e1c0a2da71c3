import pytest

import bayeslife as bl
from bayeslife import priors
from bayeslife.priors.files import read
from bayeslife.toml_files import shipped


@pytest.mark.parametrize("name", shipped("priors"))
def test_each_shipped_belief_has_a_source(name):
    assert all(statement.source for statement in read(name).statements)


def test_a_file_says_what_the_functions_say(tmp_path):
    (tmp_path / "p.toml").write_text(
        """
        [[belief]]
        kind = "load"
        life = "100 yr"
        temperature = 20
        pool = [{ low = 40, high = 55, weight = 3 }, { quantiles = [[0.1, 30], [0.9, 50]] }]
        [[parameter]]
        name = "shape_0"
        value = 2
        """
    )
    views = [
        priors.load(40, 55, life="100 yr", temperature=20),
        priors.load(quantiles={0.1: 30, 0.9: 50}, life="100 yr", temperature=20),
    ]
    assert read(tmp_path / "p.toml").statements == (
        priors.pool(views, [3, 1]),
        priors.parameter("shape_0", 2),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[belief]]\nkind = "shape"\nlo = 1\nhigh = 2', "belief 1.*Did you mean 'low'"),
        ('[[belief]]\nkind = "load"\nlow = 1\nhigh = 2', "needs the key 'life'"),
        ('[[belief]]\nkind = "shape"\nquantiles = [1, 2]', "as pairs"),
        ('[[parameter]]\nname = "a"\ndistribution = "gama"', "Did you mean 'gamma'"),
        ('[[parameter]]\nname = "a"\ndistribution = "gamma"', "Wrong arguments"),
        ("[population]\nlives = 'time'\nparts.drifting.names = []", "parts.drifting.mean is wrong"),
        ("belief = 3", "must be a table"),
        ("format = true", "write format as a bare number"),
        ("format = 2", "Upgrade bayeslife"),
        ("title = ", "as TOML"),
        ('title = "x"', "holds no"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(bl.DataError, match=message):
        read(tmp_path / "p.toml")
