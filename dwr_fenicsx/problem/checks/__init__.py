"""Finds bad input before any long work, in cases from files and from Python alike."""

from weakref import WeakKeyDictionary

from dwr_fenicsx.problem.checks.coefficients import check_data, check_transport
from dwr_fenicsx.problem.checks.facets import check_boundaries, check_flux_boundary
from dwr_fenicsx.problem.checks.graphs import Graphs
from dwr_fenicsx.problem.checks.places import check_goal_place
from dwr_fenicsx.problem.checks.records import check_records
from dwr_fenicsx.problem.checks.weak_form import check_weak_form
from dwr_fenicsx.problem.equation import Transport
from dwr_fenicsx.problem.problem import Case, Problem
from dwr_fenicsx.problem.values import naming

_passed: WeakKeyDictionary[Problem, list[str]] = WeakKeyDictionary()


def check_case(case: Case) -> list[str]:
    """Notes for the user on a sound case; raises InputError on any other.

    Not collective: every rank finds the same. A problem is examined only once.
    """
    with naming(file=case.file):
        if case.problem not in _passed:
            _passed[case.problem] = _check_problem(case.problem)
    return list(_passed[case.problem])


def _check_problem(problem: Problem) -> list[str]:
    check_records(problem)
    graphs = Graphs(problem)
    entries, notes = check_boundaries(graphs)
    if isinstance(problem.equation, Transport):
        check_transport(graphs, problem.equation, entries)
    check_data(graphs, entries)
    notes += check_flux_boundary(problem, entries)
    if not isinstance(problem.equation, Transport):
        check_weak_form(graphs, problem.equation, entries)
    check_goal_place(graphs)
    return notes + graphs.notes
