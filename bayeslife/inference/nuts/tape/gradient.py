"""The way back along a tape, as a list of edges that a player follows without a choice.

An edge (to, source, slope) adds the pull of `source`, times the number at the place `slope` of the
player's workspace, to the pull of `to`. The edge of a `PICK` leads to the head of its list instead.
Its `slope` lies in the last part of the workspace, at the node that says which entry gets the pull.
"""

import numpy as np

from bayeslife.arrays import Array
from bayeslife.inference.nuts.tape import operations as op


def edges(runs: Array, operands: Array, known: int, result: int, signs: Array) -> Array:
    """The edges that lead from the result to the inputs, one a row, the latest `to` first.

    Args:
        runs: The kind, first node and end of each run of nodes, one run a row.
        operands: Those of each node, shaped (3, nodes).
        known: The number of known numbers, which are the first nodes.
        result: The result's node.
        signs: The nodes of 0, 1 and -1.
    """
    nodes, (zero, one, minus_one) = operands.shape[1], signs
    pulled, found = np.zeros(nodes, dtype=bool), [np.empty((3, 0), dtype=np.int64)]
    pulled[result] = True
    for kind, first, end in runs[::-1].tolist():
        own = first + pulled[first:end].nonzero()[0]
        if op.LESS <= kind < op.PICK or not own.size:
            continue
        a, b, c = operands[:, own].astype(np.int64)
        if kind == op.PICK:
            for head, last in set(zip(b.tolist(), c.tolist(), strict=True)):
                # These edges clear the entries' pulls, just before the head's edges add to them.
                entries = np.arange(head + 1, last + 1)
                pulled[entries] = True
                found.append(np.array(np.broadcast_arrays(entries, result, zero), dtype=np.int64))
            found.append(np.array([b, own, 3 * nodes + a]))
            continue
        if kind == op.MULTIPLY:
            slopes = b, a
        elif kind <= op.SUBTRACT:
            slopes = one, one if kind == op.ADD else minus_one
        elif kind == op.SLOPED:
            slopes = one, c
        else:
            slopes = own if kind == op.EXP else nodes + own, 2 * nodes + own
        both = np.empty((3, 2, len(own)), dtype=np.int64)
        both[0, 0], both[0, 1], both[1], (both[2, 0], both[2, 1]) = a, b, own, slopes
        pulled[both[0]] = True
        found.append(both.reshape(3, -1))
    every = np.hstack(found)
    to, source, slope = every[:, every[0] >= known]

    # A node that only passes into one sum has that sum's pull, and needs no edge.
    same = (slope == one) & (np.bincount(to, minlength=nodes)[to] == 1)
    same &= to >= (runs[0, 1] if len(runs) else nodes)
    holder = np.arange(nodes)
    holder[to[same]] = source[same]
    while ((further := holder[holder]) != holder).any():
        holder = further
    kept = np.column_stack([to, holder[source], slope])[~same]
    return kept[np.argsort(-kept[:, 0], kind="stable")]
