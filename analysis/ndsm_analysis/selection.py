"""The cheapest set of households that meets linear limits: a covering knapsack, with bounded work."""

import math
from typing import NamedTuple

import highspy
import numpy as np

from ndsm_utility.arrays import Bools, Floats

# Limits on size and nodes, unlike one on time, give the same answer on every machine.
_MOST_KINDS = 60
_MOST_NODES = 500


class Selection(NamedTuple):
    chosen: Bools | None
    #: No set costs less.
    floor: float


def cheapest_set(costs: Floats, amounts: Floats, least: Floats, beat: float = math.inf) -> Selection:
    """Minimises the sum of `costs` so that `amounts`, by household and limit, add up to `least` or more.

    The linear relaxation settles all but the kinds of household that are closest to its margin, and
    branch and bound chooses among those. Nothing is chosen if the relaxation cannot cost less than `beat`.
    """
    if not len(least):
        return Selection(costs < 0, float(costs[costs < 0].sum()))
    table = np.ascontiguousarray(np.column_stack([costs, amounts]))
    rows = table.view(np.dtype((np.void, table.shape[1] * table.itemsize))).ravel()
    _, firsts, kind_of, counts = np.unique(rows, return_index=True, return_inverse=True, return_counts=True)
    costs, amounts = costs[firsts], amounts[firsts]
    relaxed = _solved(costs, amounts, least, counts.astype(float), whole=False)
    if relaxed.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return Selection(None, math.inf)
    if (floor := relaxed.getObjectiveValue()) >= beat:
        return Selection(None, floor)
    taken, floor = _made_whole(relaxed, costs, amounts, least, counts.astype(float))
    order = kind_of.argsort(kind="stable")
    rank_in_kind = np.empty_like(order)
    rank_in_kind[order] = np.arange(len(order)) - (counts.cumsum() - counts)[kind_of[order]]
    return Selection(rank_in_kind < taken[kind_of], floor)


def _made_whole(
    relaxed: highspy.Highs, costs: Floats, amounts: Floats, least: Floats, counts: Floats
) -> tuple[Floats, float]:
    """How many of each kind to take, and the floor. If the search finds nothing, it rounds up."""
    solution, floor = relaxed.getSolution(), relaxed.getObjectiveValue()
    fractions, penalty = np.array(solution.col_value), abs(np.array(solution.col_dual))
    taken = np.ceil(fractions - 1e-7)
    order = np.lexsort((penalty, np.isclose(fractions, taken, 0, 1e-7)))
    core, rest = order[:_MOST_KINDS], order[_MOST_KINDS:]
    still_needed = least - (amounts[rest] * taken[rest, None]).sum(axis=0)
    search = _solved(costs[core], amounts[core], still_needed, counts[core], whole=True)
    info = search.getInfo()
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        taken[core] = np.round(search.getSolution().col_value)
    # A set either agrees with the relaxation outside the core, or pays a reduced cost for differing.
    hopeless = search.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    agreeing = math.inf if hopeless else info.mip_dual_bound + float((costs[rest] * taken[rest]).sum())
    return taken, max(floor, min(agreeing, floor + float(penalty[rest].min(initial=math.inf))))


def _solved(costs: Floats, amounts: Floats, least: Floats, counts: Floats, whole: bool) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    columns = np.arange(len(costs), dtype=np.int32)
    highs.addVars(len(costs), np.zeros(len(costs)), counts)
    highs.changeColsCost(len(costs), columns, costs)
    for limit, values in zip(least.tolist(), amounts.T, strict=True):
        highs.addRow(limit, highspy.kHighsInf, len(costs), columns, values.copy())
    if whole:
        integer = np.full(len(costs), highspy.HighsVarType.kInteger.value, np.uint8)
        highs.changeColsIntegrality(len(costs), columns, integer)
        highs.setOptionValue("mip_max_nodes", _MOST_NODES)
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    else:
        # Presolve compares columns pairwise, which costs far more than solving a few rows.
        highs.setOptionValue("presolve", "off")
    highs.run()
    return highs
