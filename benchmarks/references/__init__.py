"""Reference costs at random states, and the set error against them."""

from pathlib import Path

import numpy as np


def load_reference(name):
    """The states and their least costs."""
    table = np.loadtxt(Path(__file__).with_name(f"{name}.csv"), delimiter=",", skiprows=1)
    return table[:, :-1], table[:, -1]


def set_error(contains, states, costs, budgets):
    """Misplaced states over states in the set, averaged over the budgets, in per cent."""
    errors = [
        np.sum(contains(states, budget) != (costs <= budget)) / np.sum(costs <= budget) for budget in budgets
    ]
    return 100 * float(np.mean(errors))
