"""Tables as other programs write them."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile

import numpy as np
import pytest
from astropy.table import Table

import fastrbm as rbm

LENSES = rbm.PointMasses([[1.5, -2], [4, 5.25]], [3, 0.5])
CLEAN = b"x,y,mass\n1.5,-2,3\n4,5.25,0.5\n"
COLUMNS = {"name": ["a", "b"], "mass": [3, 0.5], "y": [-2, 5.25], "x": [1.5, 4]}


@pytest.mark.parametrize(
    "form",
    [
        "votable",
        *(f"ascii.{name}" for name in ("ipac", "rdb", "mrt", "tab", "rst", "commented_header")),
        *(f"ascii.fixed_width{kind}" for kind in ("", "_two_line")),
    ],
)
def test_what_astropy_writes_is_read(tmp_path, form):
    Table(COLUMNS).write(tmp_path / "t", format=form)
    assert rbm.read_lenses(tmp_path / "t") == LENSES


@pytest.mark.parametrize("form", ["votable", "ascii.ipac", "ascii.mrt"])
def test_units_are_checked_in_every_format(tmp_path, form):
    Table(COLUMNS, units={"x": "arcsec", "y": "mas"}).write(tmp_path / "t", format=form)
    with pytest.raises(ValueError, match="x is in arcsec and y in mas"):
        rbm.read_lenses(tmp_path / "t")
    Table(COLUMNS, units={"mass": "solMass"}).write(tmp_path / "u", format=form)
    with pytest.warns(rbm.AccuracyWarning, match="masses are in Msun"):
        assert rbm.read_lenses(tmp_path / "u") == LENSES


def test_a_printed_table_and_markdown_are_read(read):
    assert read(str(Table(COLUMNS, units={"x": "mas", "y": "mas"}))) == LENSES
    assert read("| x | y | m |\n|---|--:|---|\n| 1.5 | -2 | 3 |\n| 4 | 5.25 | 0.5 |\n") == LENSES


def test_sextractor_numbers_skip_over_its_vectors(read):
    catalogue = """\
#   1 NUMBER          Running object number
#   2 FLUX_APER       Flux vector within fixed circular aperture(s)   [count]
#   4 X_IMAGE         Object position along x                         [pixel]
#   5 Y_IMAGE         Object position along y                         [pixel]
    1  3.0  9.0  1.500  -2.000
    2  0.5  9.0  4.000   5.250
"""
    assert read(catalogue, columns=["X_IMAGE", "Y_IMAGE", "FLUX_APER"]) == LENSES
    with pytest.warns(rbm.AccuracyWarning, match="every mass is 1"):
        assert read(catalogue) == rbm.PointMasses(LENSES.positions)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_tables_are_read_and_cut_ones_named(read, pack):
    assert read(pack(CLEAN)) == LENSES
    with pytest.raises(ValueError, match=r"truncated or damaged (gzip|bz2|xz)"):
        read(pack(CLEAN)[:-9])


@pytest.mark.parametrize("first", [0, 1, 500])
@pytest.mark.parametrize("wide", [[123.4567, -1234.5678], [-1234.5678, 12345.6789]])
def test_cells_of_fixed_width_that_touch_are_told_apart(read, first, wide):
    table = np.tile([1.5, -2, 1], (502, 1))
    table[first, :2] = wide
    text = "".join(f"{x:10.4f}{y:10.4f} {mass:4.2f}\n" for x, y, mass in table)
    assert read(text) == read(f"x y m\n{text}") == rbm.PointMasses(table[:, :2])


def test_touching_exponents_are_told_apart_and_a_row_of_digits_is_refused(read):
    assert read("0.15E+01-0.2E+01 3\n4 5.25 0.5") == LENSES
    with pytest.raises(ValueError, match="line 1"):
        read("1234.567812345.6789 1.00\n1 2 3")


@pytest.mark.parametrize("encoding", ["cp932", "euc_jp", "gbk", "utf-32-le", "utf-32-be"])
def test_words_in_any_script_do_not_disturb_the_numbers(read, encoding):
    text = "天体の表\n番号|x|y|mass\n番号1|1.5|-2|3\nポ|4|5.25|0.5\n"
    content = text if "32-" not in encoding else CLEAN.decode()
    assert read(content.encode(encoding)) == LENSES


def test_western_quotes_and_dashes_in_a_code_page_are_still_those(read):
    text = "\u201cx\u201d,y,m\n1.5,\u20132,3\n4,5.25,0.5"
    assert read(text.encode("cp1252")) == LENSES


def star_file(kind):
    stars = [1.5, -2, 12, 4, 5.25, 2]
    return struct.pack(f"<ii9{kind}", 2, 1, 10, 10, 0.5, *stars)


@pytest.mark.parametrize("kind", "fd")
def test_binary_stars_deflect_by_their_mass_times_the_squared_einstein_radius(read, kind):
    assert read(star_file(kind)) == LENSES


def tar_of(content):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("stars.csv"), io.BytesIO(content))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (star_file("d")[:-5], "binary star file of 2 stars"),
        (np.random.default_rng(1).bytes(500), "neither text nor"),
        (np.random.default_rng(1).random(50).tobytes(), "neither text nor"),
        (b"\x28\xb5\x2f\xfd\x00", "unpack it first"),
        (b"PAR1\x15\x04", "Parquet"),
        (tar_of(CLEAN), "tar archive"),
        (b"<VOTABLE><RESOURCE><TABLE>", "no whole VOTABLE"),
        (b'<VOTABLE><STREAM href="rows.bin"/></VOTABLE>', "in another file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusal_names_the_format_and_prints_no_binary(read, content, message):
    with pytest.raises(ValueError, match=message) as caught:
        read(content)
    assert str(caught.value).isprintable()


def test_cells_that_touch_in_every_row_are_told_apart(read):
    heavy = rbm.PointMasses(LENSES.positions, 10)
    assert read("".join(f"{x:10.4f}{y:10.4f}{10:5.2f}\n" for x, y in LENSES.positions)) == heavy
    assert read("0.15000E+01-.20000E+010.30000E+01\n0.40000E+010.52500E+010.50000E+00") == LENSES
