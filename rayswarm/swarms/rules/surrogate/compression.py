"""Tames a constraint that is thousands of times beyond its limit in some corner, as stresses are.

An excess is modelled as it is up to a *knee*, and by its logarithm beyond. Its sign stays, and so
does the place where it is 0.
"""

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.matrices import logs, product

# As multiples of a column's median size. The first leaves it as it is.
_KNEES = np.inf, 1.0, 0.1


def compressed(numbers: Floats, knees: Floats) -> Floats:
    """`knee * asinh(number / knee)`, for `(..., Q)` numbers and `(Q,)` knees."""
    bent = np.isfinite(knees)
    if not bent.any():
        return numbers
    ratios, out = np.minimum(abs(numbers[..., bent]) / knees[bent], 1e150), numbers.copy()
    # Near 0 the logarithm loses digits, and the function is the identity.
    shrunk = np.where(ratios < 1e-5, ratios, logs(ratios + np.sqrt(ratios * ratios + 1)))
    out[..., bent] = np.sign(numbers[..., bent]) * knees[bent] * shrunk
    return out


def likeliest_knees(root: Floats, numbers: Floats) -> Floats:
    """`(Q,)`, for `(n, Q)` numbers whose first column is the value, which is never compressed.

    Args:
        root: Whitens the numbers under the model's covariance.
    """
    chosen, least = np.full((2, numbers.shape[1]), np.inf)
    if numbers.shape[1] == 1:
        return chosen
    sizes = np.sort(abs(numbers), axis=0)[len(numbers) // 2]
    sizes[0] = sizes[sizes == 0] = np.inf
    for multiple in _KNEES:
        knees = sizes * multiple
        tamed = compressed(numbers, knees)
        variances = np.square(product(root, tamed - tamed.mean(axis=0))).mean(axis=0)
        ratios = np.minimum(abs(numbers) / knees, 1e150)
        # The second term is the log of the Jacobian, which makes the likelihoods comparable.
        misfit = logs(variances + 1e-300) + logs(1 + ratios * ratios).mean(axis=0)
        chosen, least = np.where(misfit < least, knees, chosen), np.fmin(misfit, least)
    return chosen
