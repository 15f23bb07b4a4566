"""A line that looks like a header is understood or refused, and its units are checked."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import fastrbm as rbm

LENSES = rbm.PointMasses([[1.5, -2], [4, 5.25]], [3, 0.5])
TABLE = np.c_[LENSES.positions, LENSES.masses]
ROWS = "1.5 -2 3\n4 5.25 0.5\n"
STYLES = [
    "# {} {} {}",
    "{} {} {}",
    "## {}, {}, {}",
    "% {}\t{}\t{}",
    "; {} {} {}",
    "#L {} {} {}",
    "#! FIELDS {} {} {}",
    "# Columns: {} | {} | {}",
    "# columns = ['{}', '{}', '{}']",
    "# ({}, {}, {})",
    "# the columns are {}, {} and {}",
    'VARIABLES = "{}", "{}", "{}"',
    "# 1:{} 2:{} 3:{}",
    "#{}(0) {}(1) {}(2)",
    "# [1] {} [2] {} [3] {}",
    "# 1 {}\n# 2 {}\n# 3 {}",
    "# Column 1: {} of the star\n# Column 2: {}\n# Column 3: {}",
    "# (1) {}\n# (2) {}\n# (3) {}\n# made today",
    "# {}\n# {}\n# {}",
    "# {} {} {}\n# ---- ---- ----",
]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("names", ["x y mass", "xpos ypos Mstar", "pos_x pos_y m", "X_l Y_l M_l"])
def test_header_in_any_style_and_order_is_understood_or_refused(read, style, names):
    for order in permutations(range(3)):
        header = style.format(*np.take(names.split(), order))
        rows = "\n".join(" ".join(map(str, row)) for row in TABLE[:, order])
        try:
            assert read(f"{header}\n{rows}") == LENSES
        except ValueError as error:
            refusal = str(error)
        else:
            continue
        assert "--columns" in refusal
        assert order != (0, 1, 2) or header[0] not in "#%"


@pytest.mark.parametrize(
    "header",
    [
        "# Star mass table\n# x y mass",
        "# My star field",
        "# Abell cluster members",
        "# seed = 12\n# mass = 1\n# x = 2\n# y = 3",
        "# ra dec mass",
        "col0 col1 col2",
        "x_arcsec y_arcsec mass",
        "x y mass\narcsec arcsec arcsec^2",
        "x y mass\n[''] [''] [-]\n---- ---- ----",
        "x y mass\nfloat64 float64 float64\n-- -- --",
        "==== ==== ====\nx y mass\n==== ==== ====",
        "x (east) y (north) mass",
    ],
)
def test_titles_units_and_rules_leave_the_lenses_alone(read, header):
    assert read(f"{header}\n{ROWS}") == LENSES


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("# Mstar xpos ypos", '"Mstar" may or may not be the mass'),
        ("x y Mhalo", '"Mhalo" may or may not'),
        ("x y logM", '"logM" may or may not'),
        ("# x y log(M)", "may or may not"),
        ("# ra dec redshift", "no columns have a usual name"),
        ("x [arcsec], y [mas], mass", "x is in arcsec and y in mas"),
        ("# x(kpc) y(Mpc) m", "x is in kpc and y in Mpc"),
        ("x/deg y/arcmin m", "x is in deg and y in arcmin"),
        ("x y m\narcsec mas -", "x is in arcsec and y in mas"),
        ("# x y m\n# arcsec mas -", "x is in arcsec and y in mas"),
        ("# 1: x [pc]\n# 2: y [AU]\n# 3: mass", "x is in pc and y in AU"),
        ("x y mass [log(Msun)]", "masses are in log"),
        (
            "x[mas] y[mas] m[arcsec^2]",
            "masses are in arcsec²; give squared Einstein radii, in mas²",
        ),
    ],
)
def test_header_that_contradicts_the_reading_is_refused(read, header, message):
    with pytest.raises(ValueError, match=f"line 1: .*{message}"):
        read(f"{header}\n{ROWS}")


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("x y mass [Msun]", "masses are in Msun"),
        ("# xpos ypos Mstar(1e10 M_sun/h)", "masses are in Msun"),
        ("x y mass\npc pc kg", "masses are in kg"),
        ("# foo bar baz", "line 1 names the columns foo, bar, baz"),
        ("# the mass of each star is given, as are its x and y", "in the order mass, x, y"),
    ],
)
def test_header_that_leaves_a_doubt_is_warned_of(read, header, message):
    with pytest.warns(rbm.AccuracyWarning, match=message):
        assert read(f"{header}\n{ROWS}") == LENSES


def test_unit_masses_beside_unused_numbers_are_warned_of_unless_chosen(read, tmp_path):
    np.save(tmp_path / "t.npy", np.rec.fromarrays(TABLE.T, names="x,y,q"))
    for reading in (lambda: read(f"x y q\n{ROWS}"), lambda: rbm.read_lenses(tmp_path / "t.npy")):
        with pytest.warns(rbm.AccuracyWarning, match=r"every mass is 1.*q"):
            assert reading() == rbm.PointMasses(LENSES.positions)
    assert read(f"x y q\n{ROWS}", columns=["x", "y"]) == rbm.PointMasses(LENSES.positions)


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("style", [{}, {"sep": "\t"}, {"sep": ";", "decimal": ","}, {"quoting": 2}])
def test_pandas_numbers_for_columns_are_no_lens(read, index, style):
    assert read(pd.DataFrame(TABLE).to_csv(index=index, **style)) == LENSES
    turned = pd.DataFrame(TABLE[:, ::-1]).to_csv(index=False, **style)
    assert read(turned, columns=[2, 1, 0]) == LENSES


def test_a_first_row_that_may_be_either_is_not_guessed(read):
    with pytest.raises(ValueError, match=r"line 1: .* may be a lens, or the header that pandas"):
        read("0,1,2\n3,4,5")
    with pytest.warns(rbm.AccuracyWarning, match="read as a lens"):
        assert len(read("0 1 2\n3 4 5")) == 2
    assert len(read("0.0,1,2\n3,4,5")) == 2


def test_joined_tables_must_have_one_order(read):
    assert len(read(f"# x y m\n{ROWS}" * 2)) == 4
    with pytest.raises(ValueError, match="line 4: this header has another order"):
        read(f"# x y m\n{ROWS}# m x y\n{ROWS}")


@pytest.mark.parametrize(
    "header",
    [
        "# Columns (mass x y):",
        "# lenses [m x y]",
        "# mass (x,y)",
        "# mass, position",
        "# columns are mass, RA and Dec",
        "# m: mass of the lens\n# x, y: position of the lens",
        "# col 1: mass\n# cols 2,3: position",
        "# m = column 1\n# x = column 2\n# y = column 3",
        "# TTYPE1 = m\n# TTYPE2 = x\n# TTYPE3 = y",
        "# m x y\n# dimensionless: x, y, m",
        "# x y log M",
        "# x y log10 mass",
        "x y m\npix pix mag",
    ],
)
def test_comment_that_rules_out_the_usual_reading_is_refused(read, header):
    with pytest.raises(ValueError, match=r"line [12]: .*(order|log)"):
        read(f"{header}\n1 2 3\n4 5 6")


@pytest.mark.parametrize(
    "header",
    [
        "# N kappa gamma\n# 4 0.4 0.4",
        "# x y m\n# all in RE",
        "# x: abscissa\n# y: ordinate\n# m: lens mass",
        "# Salpeter mass function",
        "# Mass function: Salpeter\n# x and y in Einstein radii",
        "# Author: J. Smith",
        "# Q2237 image A",
        "# kappa=0.4 gamma=0.4 s=0",
        "x/R_E y/R_E m",
        "x y m\n- - -",
    ],
)
def test_ordinary_comments_are_passed_over_in_silence(read, header):
    assert read(f"{header}\n{ROWS}") == LENSES


def test_row_numbers_of_r_and_pandas_are_no_coordinates(read):
    frame, rows = pd.DataFrame(TABLE, columns=["x", "y", "m"]), '"1" 1.5 -2 3\n"2" 4 5.25 0.5'
    texts = [
        frame.to_string(),
        frame.to_csv(sep=" "),
        f'"x" "y" "m"\n{rows}',
        f'"V1" "V2" "V3"\n{rows}',
    ]
    for text in [*texts, f'"" "V1" "V2" "V3"\n{rows}'.replace(" ", ",")]:
        assert read(text) == LENSES
    assert read('"V1" "V2"\n"1" 1.5 -2\n"2" 4 5.25') == rbm.PointMasses(LENSES.positions)
