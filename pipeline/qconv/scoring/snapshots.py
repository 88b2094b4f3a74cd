"""The figures that `qconv compare` takes from a result.

They are read from the result's JSON and by its public keys alone, so that a file of any release's
`--json` output serves as a baseline.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from qconv.records.base import Estimate

_KEPT_DIGITS = 12
"""A baseline rounds its figures to these, which keeps the last bits of a sum out of its diffs."""


def figures_of(result: Mapping[str, Any]) -> dict[str, Estimate | float]:
    """The sizes, price and scores that a result has, by the keys of `regressions`."""
    circuit, fidelity, compilation = result["circuit"], result["fidelity"], result["compilation"]
    measured = result["measured"] or {}
    found = {key: circuit[key] for key in ("two_qubit_gates", "depth", "qubits")}
    if len(result["readout"]["settings"]) > 1 or result["readout"].get("parts"):
        found["most_two_qubit_gates"] = circuit.get("most_two_qubit_gates")
    found |= {
        "cost": result["cost"]["estimated"],
        "snr": _snr(fidelity, measured),
        "predicted_snr": compilation.get("predicted_snr"),
        "fidelity": fidelity["distribution"],
        "state_fidelity": fidelity["state"],
        "predicted_fidelity": _predicted_fidelity(compilation),
        "success_probability": measured.get("success_probability"),
    }
    return {key: _rounded(figure) for key, figure in found.items() if figure is not None}


def _rounded(figure: Mapping[str, float] | float) -> Estimate | float:
    """A figure or an estimate, rounded. An estimate with no spread becomes a plain figure."""
    if not isinstance(figure, Mapping):
        return float(f"{figure:.{_KEPT_DIGITS}g}")
    if figure["low"] == figure["high"]:
        return _rounded(figure["value"])
    return Estimate.model_validate({key: _rounded(number) for key, number in figure.items()})


def _predicted_fidelity(compilation: Mapping[str, Any]) -> dict[str, float] | None:
    """The predicted state fidelity, with the sampling margin that its method states."""
    if (value := compilation["predicted_fidelity"]) is None:
        return None
    stated = re.search(r"within (\d+\.\d+)", compilation.get("prediction_method") or "")
    margin = float(stated[1]) if stated else 0.0
    return {"value": value, "low": max(value - margin, 0), "high": min(value + margin, 1)}


def _snr(fidelity: Mapping[str, Any], measured: Mapping[str, Any]) -> dict[str, float] | None:
    """The SNR that the verdict goes by, with its 95% interval."""
    mitigated = measured.get("mitigated") or {}
    if (snr := mitigated.get("snr")) is not None:
        low, high = _snr_interval(snr, mitigated)
    elif (snr := fidelity.get("snr")) is not None:
        low, high = fidelity.get("snr_interval") or _snr_interval(snr, measured)
    else:
        return None
    return {"value": snr, "low": low, "high": high}


def _snr_interval(snr: float, measured: Mapping[str, Any]) -> tuple[float, float]:
    """An SNR's 95% interval from the error bars, for a result that states none.

    The squared error is a weighted sum of chi-squared terms. Satterthwaite's approximation treats
    it as one, with an effective number of degrees of freedom.
    """
    from scipy.special import chdtri

    errors = np.array(measured.get("shot_errors") or measured.get("errors") or [0.0], dtype=float)
    if not (largest := np.nanmax(errors)) > 0:
        return snr, snr
    variances = (errors / largest) ** 2
    freedom = np.nansum(variances) ** 2 / np.nansum(variances**2)
    low, high = (snr + 10 * math.log10(chdtri(freedom, p) / freedom) for p in (0.975, 0.025))
    return low, high
