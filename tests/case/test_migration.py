"""The arithmetic behind the comparison with dwr-diffusion."""

from types import SimpleNamespace

import pytest

from benchmarks import migration


def loops(*points):
    return [
        SimpleNamespace(loop=n, slabs=9, dofs=dofs, value=error, effectivity=1.0)
        for n, (dofs, error) in enumerate(points, 1)
    ]


def test_errors_are_interpolated_and_never_extrapolated():
    run = loops((100, 1e-1), (10_000, 1e-3))
    assert migration.error_at(run, 1000) == pytest.approx(1e-2)
    assert migration.error_at(run, 10**6) == pytest.approx(1e-3)
    assert migration.error_at(run, 10) == float("inf")


def test_the_table_is_replaced_in_the_page():
    rows, ratio = migration.compare("KoecherBruchhaeuser2d", loops((1000, 2 * 9.19e-4)), 1.5)
    assert ratio == pytest.approx(2) and rows.endswith("| 1.5 | ≤ 2.00 |")
    page = migration.PAGE.read_text(encoding="utf-8")
    filled = migration.with_table(page, [rows])
    assert f"{migration.HEAD}\n{rows}\n\n" in filled
    assert migration.with_table(filled, []) == migration.with_table(page, [])
