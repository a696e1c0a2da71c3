"""From fibre tests to the strength and life of a rope."""

from bayeslife.bundles.life import *  # noqa: F403
from bayeslife.bundles.records import *  # noqa: F403
from bayeslife.bundles.strength import *  # noqa: F403
