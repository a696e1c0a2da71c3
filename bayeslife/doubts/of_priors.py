"""The doubts about priors, in words."""

from bayeslife.doubts.figures import condition
from bayeslife.doubts.kind import Kind

_STATE = "State what you know with bayeslife.priors, or test more."
_STATE_IN_FILE = "State what you know in a prior file (--priors), or test more."
_CONFLICT = "Prior and data conflict: "
_SENSITIVITY = "(sensitivity to prior {prior:.3f}, to data {likelihood:.3f})."

KINDS: dict[str, Kind] = {
    "prior_decides": Kind(
        "caution",
        "The default prior, not the data, largely decides {undecided}.",
        _STATE,
        _STATE_IN_FILE,
        "prior",
    ),
    "prior_supplies": Kind(
        "caution",
        "The prior supplies what the tests cannot. Here {causes:and}.",
        _STATE,
        _STATE_IN_FILE,
        "prior",
    ),
    "no_failures": Kind(
        "caution",
        "The default prior, not the data, largely decides the answer: there are no failures. Such "
        "tests bound the life from below and no more, so use the bound or the predictive value, "
        "never the median.",
        "State the scatter with bayeslife.priors, and the slope too for any other load.",
        "State the scatter in a prior file (--priors), and the slope too for any other load.",
        "prior",
    ),
    "answer_by_prior": Kind(
        "caution",
        "Here the prior, not the data, decides the answer " + _SENSITIVITY,
        _STATE,
        _STATE_IN_FILE,
        "prior",
    ),
    "leans_on_prior": Kind("note", "Here {diagnosis} " + _SENSITIVITY, check="prior"),
    "range_conflict": Kind(
        "caution",
        _CONFLICT
        + "the prior holds that {held}, but under this model the tests alone say otherwise.",
        check="prior",
    ),
    "belief_conflict": Kind(
        "stop",
        _CONFLICT + "the prior holds that {held}, but the tests alone put it well {side}.",
        "Check that the belief is about this material, and drop or widen it.",
        check="prior",
    ),
    "curves_ruled_out": Kind(
        "caution",
        _CONFLICT + "the tests alone favour curves that the prior rules out.",
        check="prior",
    ),
    "earlier_conflict": Kind(
        "stop",
        _CONFLICT + "the new tests disagree with the earlier ones.",
        "Leave the earlier ones out, or discount them.",
        check="prior",
    ),
    "unlike_series": Kind(
        "caution",
        lambda name, values: (
            f"The two series were tested at the {name} {condition(name, values[0])} and "
            f"{condition(name, values[1])}, so the ratio holds the effect of that too."
        ),
    ),
    "counted_twice": Kind(
        "stop",
        "The earlier tests seem to be among the new ones too. They count twice.",
        "Take them out of the priors, or out of the new tests.",
        check="prior",
    ),
    "views_unweighed": Kind(
        "stop",
        "This saved fit sampled its pooled views together, and may have lost one of them.",
        "Fit it again.",
        check="prior",
    ),
    "fixed_twice": Kind(
        "stop",
        "The priors fix {name} at {used:g}, which was used in place of the model's own {own:g}.",
        "Keep one of the two.",
        check="prior",
    ),
}
