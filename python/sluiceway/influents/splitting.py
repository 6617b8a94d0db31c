"""Splitting measured totals into a model's components, such that the totals hold.

A biology is a reaction model, such as ASM1.
"""

from collections.abc import Mapping

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables.names import ASM1, ASM2D, ASM3

COMPONENTS = {"ASM1": ASM1, "ASM2d": ASM2D, "ASM3": ASM3}

# The defaults are the make-up of BSM1's mean influent. X_S takes the rest of the COD.
_COD = 381.19  # g/m3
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
_ASM1_SOLIDS_PER_COD = 0.75  # the same for all its particles

_FAR = 0.2  # the share by which a mean that the totals leave may differ from the measured one, unwarned


class Split:
    """The components of an influent, in `parts`, and the `notes` and `warnings` on how they were found.

    `parts` has the flow and the components under the names of all three models. What it lacks is zero.
    """

    def __init__(
        self, biology: str, measured: Mapping[str, Floats], fractions: Mapping[str, float], alkalinity: float
    ) -> None:
        """Split the measurements for one of the biologies of COMPONENTS.

        `measured` is by the keys of `plant-data`, with the flow in m3/d and all else in g/m3. `fractions`
        has the shares that replace the defaults, and `alkalinity` is in mol/m3.
        """
        self._biology = biology
        self._measured = measured
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.parts: dict[str, Floats] = {"Q": measured["flow"], "S_ALK": np.array(alkalinity)}

        shares = _SHARES | _PER_AMMONIUM | dict(fractions)
        self._split_cod(shares)
        if biology == "ASM1" and "tss" in measured:
            self._fit_cod_to_solids()
        if biology == "ASM2d":
            self._split_acetate(shares)
        self._split_nitrogen(shares)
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
        """Return how much of a substance the COD's components hold, given the content of each."""
        return np.asarray(sum(content * self.parts[name] for name, content in contents.items()))

    def _rest(self, total: Floats, held: Floats, label: str) -> Floats:
        """Return a total less what the COD holds of it. Where that is negative, warn and return zero."""
        if count := np.count_nonzero(held > total * (1 + 1e-9)):
            self.warnings.append(
                f"in {count:,} rows the COD's fractions alone hold "
                f'more than the {label} allows. Check "fractions".'
            )
        return np.asarray(np.maximum(total - held, 0))

    def _split_cod(self, fractions: Mapping[str, float]) -> None:
        """Share the COD out among its components. X_S takes the rest."""
        shares = {name: fractions[name] for name in _SHARES}
        shares["X_S"] = 1 - sum(shares.values())
        if shares["X_S"] < -1e-12:
            raise InputError(
                "fractions: the shares of COD add up to "
                f"{1 - shares['X_S']:.3g}, which is more than all of it."
            )
        for name, share in shares.items():
            self.parts[name] = max(share, 0) * self._measured["cod"]
        listed = ", ".join(f"{name} {share:.3f}" for name, share in shares.items())
        self.notes.append(f"COD is split as {listed}.")

    def _fit_cod_to_solids(self) -> None:
        """Move ASM1's degradable COD between X_S and S_S, so that its particles make the measured TSS."""
        parts = self.parts
        degradable = parts["S_S"] + parts["X_S"]
        particulate = self._measured["tss"] / _ASM1_SOLIDS_PER_COD
        wanted = self._rest(particulate, parts["X_I"] + parts["X_H"], "TSS")
        parts["X_S"] = np.minimum(wanted, degradable)
        parts["S_S"] = degradable - parts["X_S"]
        self.notes.append("the TSS then moves COD between X_S and S_S.")
        if count := np.count_nonzero(wanted > degradable):
            self.warnings.append(
                f"in {count:,} rows the TSS is more than the COD can give, as ASM1 has no mineral solids."
            )

    def _split_acetate(self, fractions: Mapping[str, float]) -> None:
        """Divide S_S into ASM2d's acetate S_A and its fermentable rest S_F."""
        acetate = fractions.get("S_A", _ACETATE * fractions["S_S"])
        if acetate > fractions["S_S"]:
            raise InputError("fractions: S_A is a part of S_S, so it cannot be more.")
        cod = self._measured["cod"]
        self.parts["S_A"] = acetate * cod
        self.parts["S_F"] = (fractions["S_S"] - acetate) * cod
        self.notes.append(f"of S_S, {acetate:.3f} of the COD is acetate.")

    def _split_nitrogen(self, fractions: Mapping[str, float]) -> None:
        """Set the ammonium and ASM1's organic nitrogen, such that they make the TKN if that is measured."""
        ammonium = self._measured["ammonium"]
        self.parts["S_NH4"] = ammonium
        for name in _PER_AMMONIUM:
            self.parts[name] = fractions[name] * ammonium
        if "tkn" not in self._measured:
            return
        tkn = self._measured["tkn"]
        if self._biology == "ASM1":
            organic = self._rest(tkn - ammonium, self._held(_NITROGEN["ASM1"]), "TKN")
            total_share = sum(fractions[name] for name in _PER_AMMONIUM) or 1
            for name in _PER_AMMONIUM:
                self.parts[name] = fractions[name] / total_share * organic
        else:
            self._give_rest_to_ion("S_NH4", tkn, _NITROGEN[self._biology], "TKN", ammonium)

    def _split_phosphorus(self) -> None:
        """Set ASM2d's phosphate from the total phosphorus, or else as it is measured."""
        phosphate = self._measured.get("phosphate")
        if "phosphorus" in self._measured:
            self._give_rest_to_ion(
                "S_PO4", self._measured["phosphorus"], _PHOSPHORUS, "total phosphorus", phosphate
            )
        elif phosphate is not None:
            self.parts["S_PO4"] = phosphate
        else:
            raise InputError('ASM2d needs a column TP or PO4. Name one with "phosphorus" or "phosphate".')

    def _give_rest_to_ion(
        self, ion: str, total: Floats, contents: Mapping[str, float], label: str, measured: Floats | None
    ) -> None:
        """Set an ion to a nutrient's total less what the COD holds, and compare it with the `measured` ion.

        ASM2d and ASM3 tie organic nutrients to the COD, so only the ion can make the total right. `label`
        names the total in messages.
        """
        rest = self._rest(total, self._held(contents), label)
        self.parts[ion] = rest
        text = f"{ion} is the {label} less what the COD holds: {rest.mean():.3g} g/m3 on average"
        if measured is None:
            self.notes.append(f"{text}.")
            return
        remark = f"{text}, where {measured.mean():.3g} is measured."
        if abs(rest.mean() - measured.mean()) > _FAR * measured.mean():
            self.warnings.append(remark)
        else:
            self.notes.append(remark)
