"""Finds bad input before any long work, in cases from files and from Python alike."""

from dwr_fenicsx.problem.checks.records import check_records
from dwr_fenicsx.problem.problem import Case


def check_case(case: Case) -> list[str]:
    """Notes for the user on a sound case; raises InputError on any other. Not collective."""
    check_records(case.problem)
    return []
