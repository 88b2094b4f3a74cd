"""Vectors and images by formula. A preset is a subclass of `Preset` with an entry in `PRESETS`."""

from typing import get_args

from qconv.config.presets.filters import FirDesign, FirName
from qconv.config.presets.formulas import (
    Box,
    Delta,
    Gaussian,
    Laplacian,
    Preset,
    Ramp,
    Random,
    Sine,
    Sobel,
    UnitStep,
)

__all__ = ["PRESETS", "FirDesign", "Preset"]

PRESETS: dict[str, type[Preset]] = {
    "delta": Delta,
    "box": Box,
    "gaussian": Gaussian,
    "step": UnitStep,
    "ramp": Ramp,
    "sine": Sine,
    "random": Random,
    "sobel": Sobel,
    "laplacian": Laplacian,
    **dict.fromkeys(get_args(FirName), FirDesign),
}
