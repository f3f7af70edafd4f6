from dwr_fenicsx.case.describe import describe


def test_it_tells_what_was_understood(plate):
    text = describe(plate("equation.exact=x*t", "equation.initial=0", "adapt.max_growth=2"))
    for part in (
        "8 triangles",
        "source: derived from exact",
        "initial = 0",
        '[0] dirichlet on 2 facets (name = "left", where = "x == 0"): value derived from exact',
        "insulated on 6 facets",
        "relative_tolerance = 0.01",
        'Only marking = "fractions" uses max_growth.',
    ):
        assert part in text


def test_a_stationary_case_has_no_time_derivative(plate):
    text = describe(plate("time="))
    assert "stationary" in text
    assert "du/dt" not in text
