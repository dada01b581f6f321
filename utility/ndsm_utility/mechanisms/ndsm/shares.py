"""Linear programme (10): how often each household shifts."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np

from ndsm_utility.arrays import Floats, Positions
from ndsm_utility.mechanisms.ndsm.problem import Problem

# Below this a share is the solver's rounding error.
_NEGLIGIBLE = 1e-11
_MOST_IN_A_ROTA = 20
# With only a few rows, a cold start of the simplex method takes quadratic time in the columns.
_MOST_FOR_SIMPLEX = 20_000

Solver = Callable[[], Floats | None]


def solve_shares(problem: Problem, margin: float = 0, every_weekday: bool = False) -> Floats | None:
    """The cheapest shares by weekday and household, or None if none cover the need.

    The caps are lowered by `margin` times (1 - discount). They bind the average that starts on the plan's
    first day or, with `every_weekday`, the one that starts on each weekday.
    """
    shares = np.zeros(problem.available.shape)
    candidates = np.flatnonzero(problem.available.any(axis=0))
    if not len(candidates):
        return (
            None
            if any(p.window and not s for p, s in zip(problem.peaks, problem.short, strict=True))
            else shares
        )
    kinds, kind_of, counts = _kinds(problem, candidates)
    model = _Model(problem, kinds, counts)
    model.add_needs()
    model.add_caps(margin, range(problem.period) if every_weekday else [problem.first])
    solution = model.solve()
    if solution is None:
        return None
    shares[:, candidates] = np.where(solution > _NEGLIGIBLE, np.minimum(solution, 1), 0)[:, kind_of]
    return shares


def on_another_core(solve: Solver) -> Solver:
    """Starts it, and returns what waits for its shares."""
    with_one_thread = ThreadPoolExecutor(1)
    solving = with_one_thread.submit(solve)
    with_one_thread.shutdown(wait=False)
    return solving.result


def solve_weekly_schedule(problem: Problem) -> Floats | None:
    """Shares of 0 or 1: each household has the same weekdays every week. Tried for small fleets only."""
    candidates = np.flatnonzero(problem.available.any(axis=0))
    if problem.period == 1 or not 0 < len(candidates) <= _MOST_IN_A_ROTA:
        return None
    model = _Model(problem, candidates, np.ones_like(candidates))
    model.add_needs()
    model.add_caps(0, range(problem.period))
    model.make_whole()
    solution = model.solve()
    if solution is None:
        return None
    shares = np.zeros(problem.available.shape)
    shares[:, candidates] = solution > 0.5
    return shares


def cost_of_shares(problem: Problem, shares: Floats) -> float:
    discomfort = problem.averaged(shares * problem.discomfort)[problem.first].sum()
    return problem.cost_of(float(discomfort), problem.short)


def _kinds(problem: Problem, candidates: Positions) -> tuple[Positions, Positions, Positions]:
    """One household for each kind, each candidate's kind, and the kinds' sizes. Equals share equally."""
    traits = [
        problem.discomfort.T,
        problem.available.T,
        problem.threat.T,
        problem.offers.max_discomfort[:, None],
    ]
    table = np.hstack([*traits, *(peak.moved for peak in problem.peaks)])[candidates]
    rows = np.ascontiguousarray(table).view(np.dtype((np.void, table.shape[1] * table.itemsize))).ravel()
    _, firsts, kind_of, counts = np.unique(rows, return_index=True, return_inverse=True, return_counts=True)
    return candidates[firsts], kind_of, counts


class _Model:
    """A column for each weekday and kind of household."""

    def __init__(self, problem: Problem, kinds: Positions, counts: Positions) -> None:
        self._problem, self._kinds, self._counts = problem, kinds, counts
        self._columns = np.arange(problem.period * len(kinds), dtype=np.int32).reshape(problem.period, -1)
        self._upper = problem.available[:, kinds].astype(float)
        self._lower = self._upper * problem.always[kinds]
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        # Presolve compares columns pairwise, which costs far more than solving a few rows.
        self._highs.setOptionValue("presolve", "off")
        self._highs.addVars(self._columns.size, self._lower.ravel(), self._upper.ravel())
        # Any positive weights give a weekday its cheapest cover, but tiny ones would drown in the tolerance.
        weights = np.maximum(problem.weights[problem.first] * problem.period, 1e-4)
        cost = weights[:, None] * problem.discomfort[:, kinds] * counts
        self._highs.changeColsCost(self._columns.size, self._columns.ravel(), cost.ravel())

    def add_needs(self) -> None:
        for weekday, peak in enumerate(self._problem.peaks):
            if self._problem.short[weekday]:
                continue
            if peak.shifters is not None:
                rows = [(float(peak.shifters), self._counts.astype(float))]
            else:
                moved = peak.moved[self._kinds] * self._counts[:, None]
                rows = [(float(need), moved[:, slot].copy()) for slot, need in enumerate(peak.need)]
            for least, values in rows:
                self._highs.addRow(least, highspy.kHighsInf, len(values), self._columns[weekday], values)

    def add_caps(self, margin: float, starts: range | list[int]) -> None:
        problem, kinds = self._problem, self._kinds
        burden = problem.discomfort[:, kinds] * problem.available[:, kinds]
        budget = np.minimum(problem.threat[:, kinds], problem.offers.max_discomfort[kinds])
        budget = np.maximum(budget - margin * (1 - problem.discount) * problem.unit[kinds], 0)
        budget[:, problem.always[kinds]] = np.inf
        if problem.period == 1:
            cap = np.divide(budget, burden, out=np.ones_like(burden), where=burden > 0)
            upper = np.minimum(self._upper, cap).ravel()
            self._highs.changeColsBounds(len(kinds), self._columns.ravel(), self._lower.ravel(), upper)
            return
        row_starts = np.arange(len(kinds), dtype=np.int32) * problem.period
        for start in starts:
            values = (problem.weights[start][:, None] * burden).T.ravel()
            lower = np.full(len(kinds), -highspy.kHighsInf)
            columns = self._columns.T.ravel()
            self._highs.addRows(len(kinds), lower, budget[start], len(values), row_starts, columns, values)

    def make_whole(self) -> None:
        whole = np.full(self._columns.size, highspy.HighsVarType.kInteger.value, np.uint8)
        self._highs.changeColsIntegrality(self._columns.size, self._columns.ravel(), whole)
        # A limit on nodes, unlike one on time, gives the same answer on every machine.
        self._highs.setOptionValue("mip_max_nodes", 100)

    def solve(self) -> Floats | None:
        if self._problem.period == 1 and len(self._kinds) > _MOST_FOR_SIMPLEX:
            # The interior point method finds the vertex, and the simplex method then only confirms it.
            self._highs.setOptionValue("solver", "ipm")
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                return None
            self._highs.setOptionValue("solver", "simplex")
        self._highs.run()
        status = self._highs.getModelStatus()
        stopped_with_a_rota = status == highspy.HighsModelStatus.kSolutionLimit and (
            self._highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        )
        if status != highspy.HighsModelStatus.kOptimal and not stopped_with_a_rota:
            return None
        return np.array(self._highs.getSolution().col_value).reshape(self._columns.shape)
