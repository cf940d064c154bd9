"""Weights from pairwise comparisons, by the analytic hierarchy process (Saaty 1980)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

ACCEPTABLE_RATIO = 0.1
_RANDOM_INDEX = {3: 0.58, 4: 0.90, 5: 1.12, 6: 1.24, 7: 1.32, 8: 1.41, 9: 1.45}


@dataclass(frozen=True, slots=True)
class Priorities:
    weights: dict[str, float]  # They sum to 1.
    consistency_ratio: float
    missing_pairs: int


def priorities(judgements: Sequence[tuple[str, str, float]]) -> Priorities:
    """Each judgement says how many times more the first matters than the second.

    Pairs left out are implied by the others (Harker 1987). A `ValueError` states the remedy.
    """
    names = list(dict.fromkeys(name for more, less, _ in judgements for name in (more, less)))
    size = len(names)
    matrix = np.eye(size)
    for more, less, times in judgements:
        row, column = names.index(more), names.index(less)
        if matrix[row, column]:
            other = "itself" if more == less else f"{less} twice"
            raise ValueError(f"comparisons: {more} is compared with {other}; remove one")
        matrix[row, column], matrix[column, row] = times, 1 / times
    reached = np.linalg.matrix_power(matrix, size)[0] > 0
    if not reached.all():
        apart = names[int(reached.argmin())]
        raise ValueError(f"comparisons: nothing links {names[0]} to {apart}; compare the two")
    missing = (matrix == 0).sum(axis=1)
    values, vectors = np.linalg.eig(matrix + np.diag(missing))
    principal = int(values.real.argmax())
    vector = np.abs(vectors[:, principal].real)
    index = max(0.0, float(values.real[principal] - size) / (size - 1))
    return Priorities(
        dict(zip(names, (vector / vector.sum()).tolist(), strict=True)),
        index / _RANDOM_INDEX[size] if size > 2 else 0.0,
        int(missing.sum()) // 2,
    )
