"""The error that a fit in product bases is expected to have, before any shot is taken."""

import numpy as np
from scipy.special import ndtri

from qconv.experiments.bases.estimate import unseen_bias
from qconv.experiments.bases.length import Postselection, output_length
from qconv.experiments.bases.product import basis_count

QUANTILES = (np.arange(400) + 0.5) / 400
FEW_COUNTS = 4.0
"""The error exceeds the Cramér-Rao bound by a share of about this over the accepted shots of each
index. A rough match to simulated fits at 10 and 200 shots an index."""


def expected_error(
    n: int, real: bool, flags: Postselection, background: float, kept_share: float = 1.0
) -> float:
    """The summed squared error of the output, as a share of the whole register's squared length.

    `flags` holds the expected counts, and `kept_share` is the share of the register's indices that
    the output keeps. In random bases the outcomes of most states have the Porter-Thomas
    distribution, so their Fisher information needs no knowledge of the state.
    """
    size, parts, accepted = 2**n, 1 if real else 2, max(flags.main.accepted, 1e-9)
    background = min(max(background, 1 / (accepted + 2)), 0.99)
    squares = ndtri((1 + QUANTILES) / 2) ** 2 if real else -np.log(QUANTILES)
    signal = (1 - background) * squares / squares.mean()
    information = 4 / parts * accepted * (1 - background) * np.mean(signal / (signal + background))
    count = basis_count(n, real)
    # A finite set of bases informs some directions less than others, as in a Wishart matrix.
    uneven = count / (count - 1.5 * parts * (1 - 2 / size))
    shot = parts * (size - 1) / information * uneven * (1 + FEW_COUNTS * size / accepted)
    background_variance = 1 / (accepted * (np.mean(1 / (signal + background)) - 1) + 1)
    length = output_length(flags, background, float(background_variance))
    of_length = (length.shot_variance + length.bias_variance) / max(length.value**2, 1e-300)
    # The part of the bias that a residual shows is about as large as the part that none does.
    return float(min(shot + 2 * unseen_bias(background), 2) * kept_share + of_length)
