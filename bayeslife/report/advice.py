"""The library's advice, reworded for someone who runs a command and writes no Python."""

import re

_PRIOR_FILE = "in a prior file (--priors)"
_MEAN_STRESS = "a rule of mean stress (as in --model stress_life:mean_stress=swt)"
# The name between the brackets is the user's, and may have been escaped for JSON or HTML.
_EFFECTS = re.compile(r"Give the model effects=\[.*?\](?=, or fit one )")

# These are replaced in finished JSON and HTML too, so none may hold ", \, <, > or &.
REWORDED = {
    "prefer fit()": "prefer sampling (no --mle, and no method in a study file)",
    "needs fit() and not mle()": "cannot go with --mle, or with that method in a study file",
    "Use fit() to ask": "Sample the posterior to ask",
    "Raise draws=, or state priors": f"Raise draws in the study file, or state priors {_PRIOR_FILE}",
    "narrow physical= (None lifts it)": "narrow physical in the study file (false lifts it)",
    "know with bayeslife.priors": f"know {_PRIOR_FILE}",
    "scatter with bayeslife.priors": f"scatter {_PRIOR_FILE}",
    "with priors.shape": f"as a shape {_PRIOR_FILE}",
    "with priors.damage_sum": f"as a damage_sum {_PRIOR_FILE}",
    "with priors.length_exponent": f"on the length_exponent {_PRIOR_FILE}",
    "with priors.pool": "with the key pool",
    "such as StrengthCurve": "such as the kind strength_curve (--model)",
    "A StrengthCurve cannot": "The kind strength_curve (--model) cannot",
    "Use bl.Coleman": "Use the kind coleman (--model)",
    "Give the model length=": "Give the model a law of length (--length-law)",
    "Give the model mean_stress=": f"Give the model {_MEAN_STRESS}",
    "the model needs mean_stress=": f"the model needs {_MEAN_STRESS}",
    "a rule of mean_stress=": _MEAN_STRESS,
    "with mean_stress=": "with the option mean_stress, as in --model stress_life:mean_stress=swt",
    "program=bl.LoadProgram().ramp(rate=...)": "their ramp as a program (--programs)",
    "without batch=": "without the column of batches (--batch)",
    "bl.codes.line drops them": "the method line drops them",
}


def for_the_command(text: str) -> str:
    """The text, with flags and the keys of files in place of Python's names.

    It suits `bayeslife fit` and `bayeslife run` alike, so that a study repeats a fit word for word.
    """
    for python, plain in REWORDED.items():
        text = text.replace(python, plain)
    return _EFFECTS.sub("Name it in the option effects of the model (--model)", text)
