"""The questions of a study file."""

from collections.abc import Mapping
from typing import Any

from bayeslife.answers.question import ASKS, Question
from bayeslife.data.account import Account
from bayeslife.data.conditions import BY_MEAN, PROGRAMS
from bayeslife.data.program import LoadProgram
from bayeslife.data.table import LifeData
from bayeslife.errors import check_choice, probability
from bayeslife.study.programs import named
from bayeslife.study.temperatures import asked_temperature
from bayeslife.toml_files import table


def study_question(
    entry: Any, data: LifeData, programs: Mapping[str, LoadProgram], account: Account
) -> Question:
    """The question of one `[[questions]]` table."""
    ask = table(entry, "[[questions]]").get("ask", "design_load")
    check_choice("question", ask, ASKS)
    needed, optional = ASKS[ask]
    allowed = ("ask", "confidence", "prob", *needed, *optional, *data.conditions, *PROGRAMS)
    required = [key for key in needed if key != "p" or "beta" not in entry]
    allowed += BY_MEAN
    keys = table(entry, "[[questions]]", (*allowed, "beta", "load_factor", "found"), required)
    keys.pop("ask", None)
    if "temperature" in keys:
        keys["temperature"] = asked_temperature(keys["temperature"], data, account)
    keys |= {key: named(keys[key], programs) for key in PROGRAMS if key in keys}
    confidence = probability("confidence", keys.pop("confidence", 0.95))
    return Question(ask, keys, confidence).settled(data)
