"""Tests of bundles and of fibres in pieces, from which to infer the single fibre."""

from bayeslife.bundles.records.breaks import BreakRecords
from bayeslife.bundles.records.bursts import BurstRecords
from bayeslife.bundles.records.cumulative_hazard import NelsonAalen, nelson_aalen
from bayeslife.bundles.records.tree import TreeRecords

__all__ = ["BreakRecords", "BurstRecords", "NelsonAalen", "TreeRecords", "nelson_aalen"]
