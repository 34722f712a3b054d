"""Exact losses at full power in one shared slot, for the averages to be held against."""

import numpy as np
from scipy import integrate, special, stats

import hnoma_core as hn

SYMBOLS, BITS = 200, 400


def scenario_of(snr_db, **fields):
    noise = 10 ** (-snr_db / 10)
    return hn.Scenario(SYMBOLS, np.inf, 1, noise, BITS, min_sinr=0, **fields)


def full_power(gains, scenario):
    return hn.evaluate_error(gains, scenario, SYMBOLS, 1.0)


def mean_error(cdf, symbols=SYMBOLS, bits=BITS):
    """The mean of the error over a SINR with this distribution function, by parts."""
    edges = (2 ** (bits / symbols) - 1) * np.geomspace(0.1, 20, 4001)
    return -np.diff(hn.error_probability(edges, symbols, bits)) @ cdf(
        np.sqrt(edges[1:] * edges[:-1])
    )


def first_decoded(snr_db, antennas, interferers):
    return mean_error(mmse_cdf(snr_db, antennas, interferers))


def mmse_cdf(snr_db, antennas, interferers):
    """The law of the MMSE combiner's SINR, in Rayleigh fading with like interferers.

    Gao, Smith and Clark, IEEE Trans. Commun. 46(5), 1998, written as a sum of positive terms.
    """

    def cdf(sinr):
        load, count = sinr * 10 ** (-snr_db / 10), np.arange(antennas)[:, None]
        blocked = stats.binom.sf(antennas - 1 - count, interferers, sinr / (1 + sinr))
        return special.gammainc(antennas, load) + (stats.poisson.pmf(count, load) * blocked).sum(0)

    return cdf


def alone(snr_db, summed_gain):
    """Of one user, whose antennas' gains add up to this law."""
    return mean_error(lambda sinr: summed_gain.cdf(sinr * 10 ** (-snr_db / 10)))


def outshone(m, ratio):
    """Of the first of two Nakagami users, with `ratio` times the other's mean and no noise."""
    return mean_error(lambda sinr: stats.f(2 * m, 2 * m).cdf(sinr / ratio))


def over_blocks(block_cdf, blocks, symbols=SYMBOLS, bits=BITS, steps=4000):
    """The mean error over independent blocks whose SINRs have this distribution function.

    It convolves the law of ln(1 + γ), as far as a sum at which the error no longer counts.
    """
    step = blocks * (np.log(2) * bits / symbols + 10 / symbols**0.5) / steps
    one = total = np.diff(block_cdf(np.expm1(step * np.arange(steps + 1))))
    for _ in range(blocks - 1):
        total = np.convolve(total, one)[:steps]
    sinr = np.expm1(step * (np.arange(steps) / blocks + 0.5))
    return total @ hn.error_probability(sinr, symbols, bits)


def capacity_law(block_cdf, blocks, max_rate=np.inf, steps=3000):
    """Effective SINRs over independent blocks, and the chance of each, by convolution."""
    # A block's shortfall from the cap is ln(1 + u), and a cap of 14 bits per symbol is as none.
    room = 16 ** min(max_rate, 14) - 1
    edges = np.linspace(np.log1p(room), 0, steps + 1)
    one = total = np.diff([*block_cdf((room / np.expm1(edges[:-1])) ** 0.25 - 1).clip(0), 1])
    for _ in range(blocks - 1):
        total = np.convolve(total, one)
    shortfall = edges[0] * (1 - (np.arange(len(total)) / blocks + 0.5) / steps)
    return (room / np.expm1(shortfall)) ** 0.25 - 1, total


def loss_of_tdma(sinr, chance, users, symbols, bits, steps=2000):
    """The optimum's loss for like users with slots of their own, and no energy budget.

    All get one error, which is above ε if the symbols that they need for ε do not fit. A frame
    whose error is above 0.5 counts as 1.
    """
    capacity, root = np.log1p(sinr), np.sqrt(1 - (1 + sinr) ** -2.0)
    margins = np.linspace(0, 8, 81)
    overflow = []
    for margin in margins:
        reach = margin * root + np.sqrt((margin * root) ** 2 + 4 * capacity * bits * np.log(2))
        needed = (reach / (2 * capacity)) ** 2
        # The chance that one user needs more than each count of symbols, and then that all do.
        grid = symbols / steps * (np.arange(steps + 1) + 0.5)
        above = np.exp(np.interp(grid, needed[::-1], np.log(chance.cumsum() - chance / 2)[::-1]))
        one, tail = -np.diff(above, prepend=1), above
        for _ in range(users - 1):
            tail = above + np.convolve(one, tail)[: steps + 1]
        overflow.append(np.sqrt(tail[-1] * tail[-2]))
    return integrate.simpson(stats.norm.pdf(margins) * overflow, x=margins) + overflow[0] / 2
