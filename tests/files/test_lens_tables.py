import pytest

import fastrbm as rbm


@pytest.mark.parametrize(
    "text", ["1,2,3\n4,5,6", "# stars\n1 2\t3\n\n4 5 6", "Mass,x,y\n3,1,2\n6,4,5"]
)
def test_commas_and_white_space_give_the_same_lenses(tmp_path, text):
    (tmp_path / "f").write_text(text)
    assert rbm.read_lenses(tmp_path / "f") == rbm.PointMasses([[1, 2], [4, 5]], [3, 6])


def test_bad_cell_is_reported_with_its_line(tmp_path):
    (tmp_path / "f").write_text("x,y,mass\n1,2,n/a")
    with pytest.raises(ValueError, match="line 2"):
        rbm.read_lenses(tmp_path / "f")
