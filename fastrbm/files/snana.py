"""The WEAKLENS_PROBMAP_FILE of the supernova package SNANA."""

import numpy as np

from fastrbm.core.arguments import Floats, PathLike
from fastrbm.files.atomic import replacing

MOST_REDSHIFTS, MOST_BINS = 99, 5999


def write_probability_map(
    path: PathLike, redshifts: Floats, dmu: Floats, below: Floats, notes: dict[str, str]
) -> None:
    """`below` has a row for each redshift: the probability up to each of the rising `dmu`.

    The header is YAML. SNANA counts a file's lines before it reads them, so none is blank.
    """
    probability = np.diff(below[:, 1:-1], prepend=0, append=1).clip(0)
    quoted = {name: " ".join(text.split()).replace("'", "''")[:900] for name, text in notes.items()}
    header = ["DOCUMENTATION:", *(f"  {k}: '{v}'" for k, v in quoted.items()), "DOCUMENTATION_END:"]
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in header).encode("ascii", "replace"))
        for z, row in zip(redshifts.tolist(), probability.tolist(), strict=True):
            pairs = zip(dmu.tolist(), [0, *row], strict=True)
            file.write("".join(f"{z:.9g} {m:.9g} {p:.7g}\n" for m, p in pairs).encode())
