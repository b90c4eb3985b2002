"""The kernel behind weather sensitivity and load variability."""

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.compiled import kernel


@kernel
def fit_hourly_lines(
    load_kw: Floats, days: Ints, usable: Bools, cooling: Floats, line: Floats, squares: Floats
) -> None:
    """Fill `line(hour, 2, customer)` with intercept and slope on `cooling(day in days, hour)`.

    `squares(2, customer)` gets the sums of squared residuals and of squared load.
    """
    customers = usable.shape[1]
    sums, count = np.zeros((5, 24, customers)), np.zeros(customers)
    for k in range(len(days)):
        d = days[k]
        for c in range(customers):
            count[c] += usable[k, c]
        for h in range(24):
            for c in range(customers):
                x, kw = cooling[k, h] * usable[k, c], load_kw[d, h, c]
                y = kw if usable[k, c] else 0.0
                sums[0, h, c] += x
                sums[1, h, c] += y
                sums[2, h, c] += x * x
                sums[3, h, c] += x * y
                sums[4, h, c] += y * y
    for h in range(24):
        for c in range(customers):
            mean_x, mean_y = sums[0, h, c] / count[c], sums[1, h, c] / count[c]
            xx = sums[2, h, c] - mean_x * sums[0, h, c]
            xy = sums[3, h, c] - mean_x * sums[1, h, c]
            slope = xy / xx if xx > 1e-10 * sums[2, h, c] else 0.0
            line[h, 0, c], line[h, 1, c] = mean_y - slope * mean_x, slope
            squares[0, c] += max(sums[4, h, c] - mean_y * sums[1, h, c] - slope * xy, 0.0)
            squares[1, c] += sums[4, h, c]
