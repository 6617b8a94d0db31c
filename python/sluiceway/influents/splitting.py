"""Measured totals as a model's components, such that the totals hold."""

from collections.abc import Mapping

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables.names import ASM1, ASM2D, ASM3

COMPONENTS = {"ASM1": ASM1, "ASM2d": ASM2D, "ASM3": ASM3}

# The defaults are the make-up of BSM1's mean influent. X_S takes the rest of the COD.
_COD = 381.19
_SHARES = {"S_I": 30 / _COD, "S_S": 69.5 / _COD, "X_I": 51.2 / _COD, "X_H": 28.17 / _COD}
_PER_AMMONIUM = {"S_ND": 6.95 / 31.56, "X_ND": 10.59 / 31.56}
_ACETATE = 0.4  # of S_S

# What the library's components hold, for each unit of COD.
_NITROGEN = {
    "ASM1": {"X_H": 0.08, "X_I": 0.06},
    "ASM2d": {"S_I": 0.01, "S_F": 0.03, "X_I": 0.02, "X_S": 0.04, "X_H": 0.07},
    "ASM3": {"S_I": 0.01, "S_S": 0.03, "X_I": 0.02, "X_S": 0.04, "X_H": 0.07},
}
_PHOSPHORUS = {"S_F": 0.01, "X_I": 0.01, "X_S": 0.01, "X_H": 0.02}
_SOLIDS = {"X_I": 0.75, "X_S": 0.75, "X_H": 0.9}
_FAR = 0.2  # between a measured mean and the one that the totals leave


class Split:
    """`parts` has the components under the names of all three models."""

    def __init__(
        self, biology: str, measured: Mapping[str, Floats], fractions: Mapping[str, float], alkalinity: float
    ) -> None:
        self._biology, self._measured = biology, measured
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.parts: dict[str, Floats] = {"Q": measured["flow"], "S_ALK": np.array(alkalinity)}
        self._split_cod(_SHARES | dict(fractions))
        self._split_nitrogen(_PER_AMMONIUM | dict(fractions))
        if biology == "ASM2d":
            self._split_phosphorus()
        solids = measured["tss"] if "tss" in measured else self._held(_SOLIDS)
        self.parts |= {
            "X_BH": self.parts["X_H"],
            "S_NH": self.parts["S_NH4"],
            "X_SS": solids,
            "X_TSS": solids,
        }

    def _held(self, contents: Mapping[str, float]) -> Floats:
        return np.asarray(sum(share * self.parts[name] for name, share in contents.items()))

    def _rest(self, total: Floats, held: Floats, name: str) -> Floats:
        if count := np.count_nonzero(held > total * (1 + 1e-9)):
            self.warnings.append(
                f"in {count:,} rows the COD's fractions alone hold "
                f'more than the {name} allows. Check "fractions".'
            )
        return np.asarray(np.maximum(total - held, 0))

    def _split_cod(self, fractions: Mapping[str, float]) -> None:
        cod, shares = self._measured["cod"], {name: fractions[name] for name in _SHARES}
        shares["X_S"] = 1 - sum(shares.values())
        if shares["X_S"] < -1e-12:
            raise InputError(
                "fractions: the shares of COD add up to "
                f"{1 - shares['X_S']:.3g}, which is more than all of it."
            )
        self.parts |= {name: max(share, 0) * cod for name, share in shares.items()}
        self.notes.append(
            f"COD is split as {', '.join(f'{name} {share:.3f}' for name, share in shares.items())}."
        )
        parts = self.parts
        if self._biology == "ASM1" and "tss" in self._measured:
            degradable = parts["S_S"] + parts["X_S"]
            wanted = self._rest(self._measured["tss"] / 0.75, parts["X_I"] + parts["X_H"], "TSS")
            parts["X_S"] = np.minimum(wanted, degradable)
            parts["S_S"] = degradable - parts["X_S"]
            self.notes.append("the TSS then moves COD between X_S and S_S.")
            if count := np.count_nonzero(wanted > degradable):
                self.warnings.append(
                    f"in {count:,} rows the TSS is more than the COD can give, as ASM1 has no mineral solids."
                )
        acetate = fractions.get("S_A", _ACETATE * shares["S_S"])
        if acetate > shares["S_S"]:
            raise InputError("fractions: S_A is a part of S_S, so it cannot be more.")
        if self._biology == "ASM2d":
            parts["S_A"], parts["S_F"] = acetate * cod, (shares["S_S"] - acetate) * cod
            self.notes.append(f"of S_S, {acetate:.3f} of the COD is acetate.")

    def _split_nitrogen(self, fractions: Mapping[str, float]) -> None:
        ammonium = self.parts["S_NH4"] = self._measured["ammonium"]
        organic = {name: fractions[name] * ammonium for name in _PER_AMMONIUM}
        if "tkn" in self._measured and self._biology == "ASM1":
            rest = self._rest(self._measured["tkn"] - ammonium, self._held(_NITROGEN["ASM1"]), "TKN")
            total = sum(fractions[name] for name in _PER_AMMONIUM) or 1
            organic = {name: fractions[name] / total * rest for name in _PER_AMMONIUM}
        elif "tkn" in self._measured:
            self._free("S_NH4", self._measured["tkn"], _NITROGEN[self._biology], "TKN", ammonium)
        self.parts |= organic

    def _split_phosphorus(self) -> None:
        phosphate = self._measured.get("phosphate")
        if "phosphorus" in self._measured:
            self._free("S_PO4", self._measured["phosphorus"], _PHOSPHORUS, "total phosphorus", phosphate)
        elif phosphate is not None:
            self.parts["S_PO4"] = phosphate
        else:
            raise InputError('ASM2d needs a column TP or PO4. Name one with "phosphorus" or "phosphate".')

    def _free(
        self, name: str, total: Floats, contents: Mapping[str, float], label: str, measured: Floats | None
    ) -> None:
        """These models tie organic nutrients to the COD, so the ion takes the rest of the total."""
        rest = self.parts[name] = self._rest(total, self._held(contents), label)
        text = f"{name} is the {label} less what the COD holds: {rest.mean():.3g} g/m3 on average"
        is_far = measured is not None and abs(rest.mean() - measured.mean()) > _FAR * measured.mean()
        (self.warnings if is_far else self.notes).append(
            f"{text}." if measured is None else f"{text}, where {measured.mean():.3g} is measured."
        )
