"""The membrane bioreactor's two basins in NumPy, as a judge that shares no code with the Modelica library.

The biology is ASM3 (Gujer and others, 1999) at 15 C. The basins are those of Elixmann, Busch and Marquardt.
The feed, the waste flow and the oxygen transfer are our assumptions. Times are in days.
"""

from collections import namedtuple

import numpy as np
from scipy.integrate import solve_ivp

NAMES = ["S_O2", "S_I", "S_S", "S_NH4", "S_N2", "S_NOX", "S_ALK", "X_I", "X_S", "X_H", "X_STO", "X_A", "X_SS"]
Water = namedtuple("Water", NAMES, defaults=[0.0] * len(NAMES))

FEED = np.array(Water(S_I=40, S_S=160, S_NH4=32, S_NOX=1, S_ALK=8, X_I=90, X_S=350, X_H=60, X_SS=384))
VOLUME = 1350  # m3, of each basin
RECYCLE = 3000  # m3/d
WASTE = 30  # m3/d
IS_SOLID = np.array([name.startswith("X") for name in NAMES])

# What each component holds of COD, nitrogen, charge and solids.
CONTENTS = np.array(
    [
        Water(S_O2=-1, S_I=1, S_S=1, S_N2=-24 / 14, S_NOX=-64 / 14, X_I=1, X_S=1, X_H=1, X_STO=1, X_A=1),
        Water(S_I=0.01, S_S=0.03, S_NH4=1, S_N2=1, S_NOX=1, X_I=0.02, X_S=0.04, X_H=0.07, X_A=0.07),
        Water(S_NH4=1 / 14, S_NOX=-1 / 14, S_ALK=-1),
        Water(X_I=0.75, X_S=0.75, X_H=0.9, X_STO=0.6, X_A=0.9, X_SS=-1),
    ]
)
OXYGEN = Water(S_O2=1)
NITRATE = Water(S_NOX=1, S_N2=-1)


def balanced(acceptor, **coefficients):
    """Return a process's coefficients, balanced by the acceptor, ammonium, alkalinity and solids."""
    fixed = np.array(Water(**coefficients))
    free = np.array([acceptor, Water(S_NH4=1), Water(S_ALK=1), Water(X_SS=1)]).T
    return fixed + free @ np.linalg.solve(CONTENTS @ free, -CONTENTS @ fixed)


STOICHIOMETRY = np.array(
    [
        balanced(OXYGEN, X_S=-1, S_S=1),  # hydrolysis
        balanced(OXYGEN, S_S=-1, X_STO=0.85),  # storage
        balanced(NITRATE, S_S=-1, X_STO=0.8),
        balanced(OXYGEN, X_H=1, X_STO=-1 / 0.63),  # growth
        balanced(NITRATE, X_H=1, X_STO=-1 / 0.54),
        balanced(OXYGEN, X_H=-1, X_I=0.2),  # respiration of heterotrophs
        balanced(NITRATE, X_H=-1, X_I=0.2),
        balanced(OXYGEN, X_STO=-1),  # respiration of what is stored
        balanced(NITRATE, X_STO=-1),
        balanced(OXYGEN, X_A=1, S_NOX=1 / 0.24),  # nitrification
        balanced(OXYGEN, X_A=-1, X_I=0.2),  # respiration of autotrophs
        balanced(NITRATE, X_A=-1, X_I=0.2),
    ]
)
# The rate constants of those processes, in 1/d. 15 C lies halfway between the two on a logarithmic scale.
AT_10_C = np.array([2, 2.5, 2.5, 1, 1, 0.1, 0.05, 0.1, 0.05, 0.35, 0.05, 0.02])
AT_20_C = np.array([3, 5, 5, 2, 2, 0.2, 0.1, 0.2, 0.1, 1, 0.15, 0.05])
RATE_CONSTANTS = np.sqrt(AT_10_C * AT_20_C)


def monod(value, half):
    return value / (half + value)


def reactions(concentrations):
    water = Water(*concentrations)
    aerobic = monod(water.S_O2, 0.2)
    anoxic = (1 - aerobic) * monod(water.S_NOX, 0.5)
    storing = monod(water.S_S, 2) * water.X_H
    growing = monod(water.S_NH4, 0.01) * monod(water.S_ALK, 0.1) * monod(water.X_STO, water.X_H) * water.X_H
    aerobic_for_autotrophs = monod(water.S_O2, 0.5)
    activities = [
        monod(water.X_S, water.X_H) * water.X_H,
        aerobic * storing,
        0.6 * anoxic * storing,
        aerobic * growing,
        0.6 * anoxic * growing,
        aerobic * water.X_H,
        anoxic * water.X_H,
        aerobic * water.X_STO,
        anoxic * water.X_STO,
        aerobic_for_autotrophs * monod(water.S_NH4, 1) * monod(water.S_ALK, 0.5) * water.X_A,
        aerobic_for_autotrophs * water.X_A,
        (1 - aerobic_for_autotrophs) * monod(water.S_NOX, 0.5) * water.X_A,
    ]
    return (RATE_CONSTANTS * activities) @ STOICHIOMETRY


def derivative(_, state, flow, air):
    anoxic, aerated = np.split(state, 2)
    into_anoxic = flow * (FEED - anoxic) + RECYCLE * (aerated - anoxic)
    kept_by_the_membrane = (flow - WASTE) * aerated * IS_SOLID
    into_aerated = (flow + RECYCLE) * (anoxic - aerated) + kept_by_the_membrane
    aeration = 0.1 * air * (10 - aerated) * OXYGEN
    return np.concatenate(
        [into_anoxic / VOLUME + reactions(anoxic), into_aerated / VOLUME + reactions(aerated) + aeration]
    )


def state_after(start, days, flow, air):
    """Return the concentrations of both basins after some days at a flow in m3/d and an aeration in 1/d."""
    return solve_ivp(derivative, (0, days), start, "LSODA", args=(flow, air), rtol=1e-8, atol=1e-8).y[:, -1]


def steady_state():
    """Return where the basins settle at the plant's default inputs, from feed with a seed of biomass."""
    seeded = FEED + np.array(Water(X_H=1000, X_A=100, X_SS=990))
    return state_after(np.tile(seeded, 2), days=2000, flow=1000, air=550)


def aerated_basin(state):
    return dict(zip(NAMES, state[len(NAMES) :], strict=True))
