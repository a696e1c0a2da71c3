"""A model of your own: Eyring's law, in which the rate of damage goes as sinh(stress/s)."""

from dataclasses import dataclass

import numpy as np

import bayeslife as bl


@dataclass(frozen=True)
class Eyring(bl.Model):
    """Weibull lives with alpha = exp(level) sinh(75/s)/sinh(stress/s)."""

    def parameters(self, data):
        return {
            "level": bl.Parameter(mean=np.log(data.life).mean(), sd=5),
            "log_s": bl.Parameter(mean=np.log(5), sd=1),
            "log_scatter": bl.Parameter(mean=0, sd=1.5),
        }

    def life(self, xp, params, conditions):
        s = xp.exp(params["log_s"])
        rate = xp.sinh(conditions["stress"] / s) / xp.sinh(75 / s)
        return bl.families.Weibull(xp, params["level"] - xp.log(rate), params["log_scatter"])


if __name__ == "__main__":
    study = bl.compare([Eyring(), bl.StressLife()], bl.datasets.aramid_ropes(), seed=1)
    print(study)
    print(study[Eyring()].design_load("100 yr"))
