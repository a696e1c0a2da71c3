"""From a few costly life tests to a design load with a credible interval.

Read the specimens with `read`, fit them with `analyse`, and ask the result a question such as
`design_load`. The printed answer says which number to sign for. `plots` draws the fit, `priors`
states what you already know, and `datasets` holds real tests to try.

Example:
    >>> import bayeslife as bl
    >>> study = bl.analyse(bl.datasets.aramid_ropes(), seed=1)
    >>> load = study.design_load("100 yr", p=0.05)
    >>> load.predictive < load.value
    True
"""

import lazy_loader

__version__ = "0.3.0"

# Names load on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
