import numpy as np
import pytest

from fastrbm.core import extension


def project(axes, first_slab=0, n_slabs=1):
    grids, copy = np.zeros((1, 4, 4)), (axes, (1, 1, 1), (0, 0, 0), first_slab, n_slabs)
    extension.project(np.array([[0.125, 0.375, 0.625]]), None, 2.0, [copy], np.ones(1), grids, 1)
    return grids[0]


def test_box_copy_takes_its_columns_and_rows_from_its_axes():
    assert project((0, 1, 2))[1, 0] == 2
    assert project((2, 0, 1))[0, 2] == 2


@pytest.mark.parametrize("axes", [(0, 1, 3), (-1, 1, 2)])
def test_box_copy_with_an_unknown_axis_is_refused(axes):
    with pytest.raises(ValueError, match="0, 1 or 2"):
        project(axes)


@pytest.mark.parametrize("slabs", [(-1, 1), (1, 1), (0, 2), (0, -1)])
def test_box_copy_with_slabs_beyond_the_grids_is_refused(slabs):
    with pytest.raises(ValueError, match="slabs"):
        project((0, 1, 2), *slabs)
