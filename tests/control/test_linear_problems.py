"""NMPC on seeded random linear plants, against Riccati's recursion and a dense QP."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import lsq_linear

from helpers import modelica, run

PLANT = """parameter Real a11 = 0, a12 = 0, a21 = 0, a22 = 0, b11 = 1, b12 = 0, b21 = 0, b22 = 1;
input Real u1(start=0), u2(start=0); output Real x1(start=1, fixed=true), x2(start=1, fixed=true);
equation der(x1) = a11*x1 + a12*x2 + b11*u1 + b12*u2; der(x2) = a21*x1 + a22*x2 + b21*u1 + b22*u2;"""


class Drawn:
    """A problem in well-scaled variables z = (x, last u). The product sees x and u times their scales."""

    def __init__(self, seed, is_stable):
        random = np.random.default_rng(seed)
        a = random.normal(size=(2, 2)) / 2
        growth = -random.uniform(0.02, 1) if is_stable else random.uniform(0.02, 0.8)
        self.a, self.b = (
            a + (growth - np.linalg.eigvals(a).real.max()) * np.eye(2),
            random.normal(size=(2, 2)),
        )
        self.x, self.q, self.r = random.normal(size=2), *(10 ** random.uniform(-1, 1, (2, 2)))
        self.x_scale, self.u_scale = 10 ** random.uniform(-3, 4, (2, 2))
        self.horizon = int(random.choice([3, 10, 40, 100]))
        self.far = 10 ** random.uniform(6, 9)
        self.f = expm(np.block([[self.a, self.b], [np.zeros((2, 4))]]))
        self.g = self.f[:, 2:]

    def by_riccati(self):
        weights, later = np.diag([*self.q, 0, 0]), np.zeros((4, 4))
        for _ in range(self.horizon):
            p = weights + later
            gain = np.linalg.solve(np.diag(self.r) + self.g.T @ p @ self.g, self.g.T @ p @ self.f)
            closed = self.f - self.g @ gain
            later = closed.T @ p @ closed + gain.T @ np.diag(self.r) @ gain
        return -gain[:, :2] @ self.x

    def by_dense_qp(self, bound):
        size = 2 * self.horizon
        rows = [np.sqrt(np.tile(self.r, self.horizon))[:, None] * (np.eye(size) - np.eye(size, k=-2))]
        sides, free, forced = [np.zeros(size)], self.x, np.zeros((2, size))
        for k in range(self.horizon):
            free, forced = (
                self.f[:2, :2] @ free,
                self.f[:2, :2] @ forced + self.g[:2] @ np.eye(2, size, 2 * k),
            )
            rows.append(np.sqrt(self.q)[:, None] * forced)
            sides.append(-np.sqrt(self.q) * free)
        return lsq_linear(np.vstack(rows), np.concatenate(sides), (-bound, bound), "bvls", 1e-12).x[:2]

    def by_sluiceway(self, folder, bounds, **keys):
        a, b = (self.x_scale[:, None] * m / s for m, s in ((self.a, self.x_scale), (self.b, self.u_scale)))
        parameters = {
            f"{n}{i + 1}{j + 1}": m[i, j] for n, m in (("a", a), ("b", b)) for i, j in np.ndindex(2, 2)
        }
        parameters |= dict(zip(("x1", "x2"), self.x * self.x_scale, strict=True))
        q, r = self.q / self.x_scale**2, self.r / self.u_scale**2
        nmpc = {
            "kind": "nmpc",
            "period": "1 s",
            "horizon": self.horizon,
            "track": {f"x{k + 1}": {"setpoint": 0, "weight": q[k]} for k in range(2)},
            "moves": {f"u{k + 1}": {"min": -bounds[k], "max": bounds[k], "weight": r[k]} for k in range(2)},
        }
        parts = {"plant": modelica(folder, PLANT, parameters=parameters), "c": nmpc | keys}
        result = run(folder, parts, {"plant.u1": "c.u1", "plant.u2": "c.u2", "c.state": "plant"}, "1 s")
        assert list(result.solves().status) == ["optimal"]
        return result.signals("c.u1", "c.u2").to_numpy()[0] / self.u_scale


@pytest.mark.parametrize("seed", range(24))
def test_with_far_bounds_the_first_move_is_riccatis(tmp_path, seed):
    problem = Drawn(seed, is_stable=seed % 2 == 0)
    right = problem.by_riccati()
    found = problem.by_sluiceway(tmp_path, [problem.far] * 2)
    np.testing.assert_allclose(found, right, atol=5e-3 * np.abs(right).max() + 2e-4)


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
@pytest.mark.parametrize("seed", range(100, 108))
def test_with_active_bounds_the_first_move_is_the_dense_qps(tmp_path, seed, solver):
    problem = Drawn(seed, is_stable=True)
    bound = 0.7 * np.abs(problem.by_riccati()).max()
    found = problem.by_sluiceway(tmp_path, bound * problem.u_scale, solver=solver)
    np.testing.assert_allclose(found, problem.by_dense_qp(bound), atol=5e-3 * bound)
