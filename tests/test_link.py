import mpmath
import numpy as np
import pytest

import hnoma_core as hn


@pytest.mark.parametrize("dispersion", ["shell", "iid"])
@pytest.mark.parametrize(
    ("sinr", "symbols", "bits"),
    [(1, 350, 320), (0.5, 200, 150), (1e-9, 1e9, 1), (30, 700, 320), (1e6, 4000, 32)],
)
def test_log_error_matches_mpmath_far_into_the_tail(sinr, symbols, bits, dispersion):
    with mpmath.workdps(60):
        gamma = mpmath.mpf(sinr)
        variance = 1 - (1 + gamma) ** -2 if dispersion == "shell" else 2 * gamma / (1 + gamma)
        margin = mpmath.sqrt(symbols / variance) * (
            mpmath.log1p(gamma) - bits * mpmath.log(2) / symbols
        )
        expected = mpmath.erfc(margin / mpmath.sqrt(2)) / 2
        assert hn.log_error_probability(sinr, symbols, bits, dispersion) == pytest.approx(
            float(mpmath.log(expected)), rel=1e-11
        )
    assert hn.error_probability(sinr, symbols, bits, dispersion) == pytest.approx(
        float(expected), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("dispersion", ["shell", "iid"])
def test_rate_inverts_error(dispersion):
    sinr, symbols, error = (
        10 ** np.random.default_rng(0).uniform([1, 3, -200], [6, 4, -0.1], (500, 3)).T
    )
    bits = symbols * hn.coding_rate(sinr, symbols, error, dispersion)
    np.testing.assert_allclose(hn.error_probability(sinr, symbols, bits, dispersion), error, 1e-8)


@pytest.mark.parametrize(("dispersion", "least_sinr"), [("shell", 0.72), ("iid", 0.01)])
def test_log_margin_is_concave_where_the_docs_prove_it(dispersion, least_sinr):
    rng = np.random.default_rng(0)
    start = rng.uniform(np.log([least_sinr, 10]), np.log([1e4, 1e6]), (100_000, 2))
    end = start + abs(rng.normal(0, 0.3, start.shape)) * [1, -1]
    first, middle, last = (
        hn.margin(*np.exp(x).T, 320, dispersion) for x in (start, (start + end) / 2, end)
    )
    positive = (first > 0) & (last > 0)
    assert positive.sum() > 10_000
    assert (middle[positive] >= np.sqrt((first * last)[positive]) * (1 - 1e-12)).all()


def test_no_signal_always_fails():
    assert hn.error_probability(0, 100, 10) == 1


def test_units():
    assert hn.dbm_to_watts(30) == 1
    assert hn.watts_to_dbm(1e-3) == pytest.approx(0)
    np.testing.assert_allclose(hn.linear_to_db([100, 0, np.nan]), [20, -np.inf, np.nan])
    np.testing.assert_allclose(hn.db_to_linear([-10, np.nan]), [0.1, np.nan])
