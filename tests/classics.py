"""Six classic control problems, and a closed loop on IPOPT that shares no code with the product."""

from dataclasses import dataclass, field
from typing import NamedTuple

import casadi
import numpy as np

FUNCTIONS = {name: getattr(casadi, name) for name in ("exp", "sqrt", "sin", "cos")}


class Move(NamedTuple):
    start: float
    low: float
    high: float
    weight: float  # on a change


@dataclass
class Classic:
    """A control problem, whose formulas are both Modelica and Python.

    With `track` the cost is NMPC's. Without it, the cost is the mean of the known variable `loss`.
    """

    rates: dict[str, tuple[float, str]]  # a state's start, and its derivative
    moves: dict[str, Move]
    period: float
    horizon: int
    steps: int
    known: dict[str, str] = field(default_factory=dict)
    track: dict[str, tuple[float, float]] = field(default_factory=dict)  # set point and weight
    limits: dict[str, float] = field(default_factory=dict)  # upper

    def modelica(self):
        """Return the declarations and equations of the plant."""
        lines = []
        for name, move in self.moves.items():
            lines.append(f"input Real {name}(start={move.start}, min={move.low}, max={move.high});")
        for name, (start, _) in self.rates.items():
            lines.append(f"output Real {name}(start={start}, fixed=true);")
        for name, formula in self.known.items():
            lines.append(f"output Real {name} = {formula};")
        lines.append("equation")
        for name, (_, rate) in self.rates.items():
            lines.append(f"der({name}) = {rate};")
        return "\n".join(lines)

    def controller(self):
        """Return the keys of Sluiceway's controller for this problem."""
        keys = {
            "period": f"{self.period} s",
            "moves": {name: {"weight": move.weight} for name, move in self.moves.items()},
            "limits": {name: {"max": level} for name, level in self.limits.items()},
        }
        if not self.track:
            return keys | {
                "kind": "economic-nmpc",
                "horizon": f"{self.period * self.horizon} s",
                "cost": {"loss": 1},
            }
        track = {name: {"setpoint": level, "weight": weight} for name, (level, weight) in self.track.items()}
        return keys | {"kind": "nmpc", "horizon": self.horizon, "track": track}

    def functions(self):
        """Return the rates of (x, u), and the cost of a period from (its end, u, the u before)."""
        x = casadi.SX.sym("x", len(self.rates))
        u = casadi.SX.sym("u", len(self.moves))
        last = casadi.SX.sym("last", len(self.moves))
        symbols = [*casadi.vertsplit(x), *casadi.vertsplit(u)]
        values = dict(zip([*self.rates, *self.moves], symbols, strict=True))
        for name, formula in self.known.items():
            values[name] = eval(formula, FUNCTIONS | values)
        rates = casadi.vertcat(*(eval(rate, FUNCTIONS | values) for _, rate in self.rates.values()))
        if self.track:
            cost = sum(weight * (values[name] - level) ** 2 for name, (level, weight) in self.track.items())
        else:
            cost = values["loss"] / self.horizon
        cost += casadi.dot(casadi.DM([move.weight for move in self.moves.values()]), (u - last) ** 2)
        return casadi.Function("f", [x, u], [rates]), casadi.Function("l", [x, u, last], [cost])

    def cost(self, states, moves):
        """Return a closed loop's cost, from a row for each period: the states at its end, and its moves."""
        _, stage = self.functions()
        before = np.vstack([[move.start for move in self.moves.values()], moves[:-1]])
        return float(casadi.sum2(stage.map(len(moves))(states.T, moves.T, before.T)))


def closed_loop_on_ipopt(problem, elements=2):
    """Return the cost of a closed loop in which Radau collocation plans, and CVODES plays the plant."""
    rates, stage = problem.functions()
    state = np.array([start for start, _ in problem.rates.values()], dtype=float)
    move, low, high, _ = np.array(list(problem.moves.values()), dtype=float).T
    opti = casadi.Opti()
    now = opti.parameter(len(state))
    last = opti.parameter(len(move))
    plan = opti.variable(len(move), problem.horizon)
    slopes = casadi.collocation_coeff(casadi.collocation_points(3, "radau"))[0]
    x = now
    before = last
    total = 0
    for u in casadi.horzsplit(plan):
        for _ in range(elements):
            inner = opti.variable(len(state), 3)
            opti.set_initial(inner, np.tile(state[:, None], 3))
            opti.subject_to(
                casadi.horzcat(x, inner) @ slopes == problem.period / elements * rates.map(3)(inner, u)
            )
            for name, level in problem.limits.items():
                opti.subject_to(inner[list(problem.rates).index(name), :] <= level)
            x = inner[:, -1]
        opti.subject_to(opti.bounded(low, u, high))
        total += stage(x, u, before)
        before = u
    opti.set_initial(plan, np.tile(move[:, None], problem.horizon))
    opti.minimize(total)
    opti.solver("ipopt", {"expand": True, "print_time": False}, {"print_level": 0, "sb": "yes"})

    plant = exact_plant(rates, problem.period)
    states = []
    moves = []
    for _ in range(problem.steps):
        opti.set_value(now, state)
        opti.set_value(last, move)
        solved = opti.solve()
        opti.set_initial(solved.value_variables())
        move = np.atleast_1d(solved.value(plan[:, 0]))
        state = plant(x0=state, p=move)["xf"].full().ravel()
        states.append(state)
        moves.append(move)
    return problem.cost(np.array(states), np.array(moves))


def exact_plant(rates, period):
    """Return CVODES over one period, at tight tolerances."""
    x, u = rates.sx_in()
    tolerances = {"reltol": 1e-10, "abstol": 1e-10}
    return casadi.integrator("plant", "cvodes", {"x": x, "p": u, "ode": rates(x, u)}, 0, period, tolerances)


CLASSICS = {
    "exothermic reactor": Classic(
        {"Ca": (0.87725, "(1 - Ca - r)/60"), "T": (324.475, "(350 - T + 5e4/239*r + 5e4/23900*(Tc - T))/60")},
        {"Tc": Move(300, 250, 350, 0.01)},
        period=6, horizon=30, steps=15, known={"r": "7.2e10*exp(-8750/T)*Ca"}, track={"T": (350, 1)},
        limits={"T": 400},
    ),
    "van de Vusse reactor": Classic(
        {"A": (2.5, "(F*(10 - A) - 50*A - 10*A*A)/3600"), "B": (1.0, "(50*A - (100 + F)*B)/3600")},
        {"F": Move(25, 0, 200, 1e-5)},
        period=7.2, horizon=25, steps=25, track={"B": (1.2, 1)}, limits={"A": 3.8},
    ),
    "quadruple tank": Classic(
        {
            "h1": (12.6, "(0.071*(sqrt(1962*h3) - sqrt(1962*h1)) + 0.43*3.14*v1)/28"),
            "h2": (13.0, "(0.057*(sqrt(1962*h4) - sqrt(1962*h2)) + 0.34*3.29*v2)/32"),
            "h3": (4.8, "(0.66*3.29*v2 - 0.071*sqrt(1962*h3))/28"),
            "h4": (4.9, "(0.57*3.14*v1 - 0.057*sqrt(1962*h4))/32"),
        },
        {"v1": Move(3.15, 0.5, 10, 0.1), "v2": Move(3.15, 0.5, 10, 0.1)},
        period=10, horizon=40, steps=25, track={"h1": (14, 1), "h2": (12, 1)},
    ),
    "cart-pole": Classic(
        {"s": (0, "v"), "v": (0, "a"), "angle": (0.4, "w"), "w": (0, "(9.81*sin(angle) - a*cos(angle))/0.8")},
        {"F": Move(0, -20, 20, 0.01)},
        period=0.05, horizon=100, steps=20, track={"s": (0, 1), "angle": (0, 10)},
        known={"a": "(F + 0.1*sin(angle)*(0.8*w*w - 9.81*cos(angle)))/(1 + 0.1*sin(angle)*sin(angle))"},
    ),
    "fed-batch": Classic(
        {
            "X": (1, "(mu - F/V)*X/3600"),
            "S": (0.5, "(F/V*(200 - S) - (mu/0.5 + 0.004/1.2)*X)/3600"),
            "V": (120, "F/3600"),
        },
        {"F": Move(0, 0, 0.2, 1)},
        period=3600, horizon=20, steps=20, limits={"S": 2},
        known={"mu": "0.02*S/(0.05 + S + S*S/5)", "loss": "20*F - mu*X*V*60"},
    ),
    "Williams-Otto": Classic(
        {
            "A": (0.09, "(1.8275 - F*A)/2105 - r1"),
            "B": (0.39, "(FB - F*B)/2105 - r1 - r2"),
            "C": (0.015, "2*r1 - 2*r2 - r3 - F*C/2105"),
            "E": (0.29, "2*r2 - F*E/2105"),
            "P": (0.11, "r2 - r3/2 - F*P/2105"),
        },
        {"FB": Move(4, 3, 6, 1), "T": Move(353, 343, 373, 0.01)},
        period=120, horizon=20, steps=15, limits={"A": 0.12},
        known={
            "F": "1.8275 + FB",
            "r1": "1.6599e6*exp(-6666.7/T)*A*B",
            "r2": "7.2117e8*exp(-8333.3/T)*B*C",
            "r3": "2.6745e12*exp(-11111/T)*C*P",
            "loss": "76.23*1.8275 + 114.34*FB - F*(1143.38*P + 25.92*E)",
        },
    ),
}  # fmt: skip
