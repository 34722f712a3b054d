"""Enumerations that the searches for modes and whole blocklengths must match.

They solve every candidate with the continuous solver, which is checked on its own against Ipopt.
"""

import itertools
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

import hnoma_core as hn
from hnoma_core.schemes import pose
from hnoma_core.solver.margin import margin_of, maximize_margin


def _log_error(problem):
    solution = maximize_margin(problem)
    assert solution.converged.all()
    margin = margin_of(solution)
    log_error = np.where(margin > 0, log_ndtr(-margin), 0)
    return np.where(problem.served.any((1, 2)), log_error, -np.inf)


def best_of_all_modes(gains, scenario):
    problem = pose(gains, hn.admit(gains, scenario), scenario, "hybrid")
    choices = itertools.product([False, True], repeat=gains.shape[1])
    shared = (np.tile(choice, (len(gains), 1)) for choice in choices)
    return np.min([_log_error(replace(problem, shared=modes)) for modes in shared], axis=0)


def best_of_all_lengths(frame, scenario, scheme):
    """Every way to give whole blocklengths to one frame's slots, unused symbols allowed."""
    problem = pose(frame[None], hn.admit(frame, scenario), scenario, scheme)
    slots, symbols = problem.leaders.sum(), int(scenario.total_blocklength)
    if not slots:
        return -np.inf
    lengths = np.indices([symbols] * slots).reshape(slots, -1).T + 1
    lengths = lengths[lengths.sum(-1) <= symbols]
    problem = problem[np.zeros(len(lengths), int)]
    by_leader = np.zeros(problem.gains.shape)
    by_leader[problem.leaders] = lengths.ravel()
    problem.blocklength = problem.to_sharers(by_leader)
    floor_energy = (problem.blocklength * problem.floor_power()).sum((1, 2))
    return _log_error(problem[floor_energy < scenario.energy_budget]).min(initial=0)
