import gzip

import numpy as np
import pytest
from astropy.table import MaskedColumn, Table
from hypothesis import given
from hypothesis import strategies as st
from reference import python

import fastrbm as rbm

LENSES = rbm.PointMasses([[1.5, -2], [4, 5.25]], [3, 0.5])
CLEAN = "x,y,mass\n1.5,-2,3\n4,5.25,0.5\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"],
)
def test_any_encoding_and_line_end_gives_the_same_lenses(read, encoding, end):
    content = f"Étoiles à 5°\n{CLEAN}".replace("\n", end).encode(encoding)
    assert read(content) == read(gzip.compress(content)) == LENSES


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2,3\n4,5.25,0.5",
        " 1.5   -2\t3\n\n\t4 5.25  .5  ",
        "1.5, -2, 3,\n4, 5.25, 0.5,\n,,,\n",
        "x\ty\tmass\n1.5\t-2\t3\n4\t5.25\t0.5",
        "sep=;\nx;y;mass\n1,5;-2;3\n4;5,25;0,5\n;;",
        "1,5 -2 3\n4 5,25 0,5",
        "1,500;-2;3\n4;5,25;0,5",
        '"x","y","mass"\n"1,5","-2","3"\n"4","5,25","0,5"',
        "# mass y x\n3 -2 1.5\n0.5 5.25 4",
        "# Run 7\n# columns: M, X2, X1\n# made today\n3,-2,1.5\n0.5,5.25,4",
        "# x and y\n1.5 -2 3\n4 5.25 0.5",
        "# name x y m\nA 1.5 -2 3\nB 4 5.25 0.5",
        "Cluster 2024, run 3\n\nID,Mass,Y,X,note\n1,3,-2,1.5,a b\n2,0.5,5.25,4,",
        "Stars of the field near the centre\n1.5 -2 3\n4 5.25 0.5",
        "x [arcsec]  y [arcsec]  mass (arcsec^2)\n1.5 -2 3\n4 5.25 0.5",
        ",x,y,mass\n0,1.5,-2,3\n1,4,5.25,0.5",
        ",1.5,-2,3\n,4,5.25,0.5",
        'name,x,y,m\n"a, ""b""\nc",1.5,-2,3\nstar #2,4,5.25,0.5',
        'x,y,m,size\n1.5,-2,3,5"\n4,5.25,0.5,7"',
        "1.5D+00 -2.0d0 3.0E+00 # first\n% skip\n! this\n+4. 0.525D+01 5D-1",
        "x|y|m\n1.5|\u22122|3\xa0\n4|5.25|0.5\n\x1a",
    ],
)
def test_other_layouts_give_the_same_lenses(read, text):
    assert read(text) == LENSES


def test_a_header_alone_gives_no_lenses_and_a_warning(read):
    with pytest.warns(UserWarning, match="no rows"):
        assert len(read("x,y\n")) == len(read("# x y mass\n")) == 0


def test_without_a_mass_column_masses_are_one(read):
    assert read("1 2") == read("name,y,x\na,2,1") == rbm.PointMasses([1, 2])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("7 3 1.5 -2\n8 0.5 4 5.25", {"columns": [2, 3, 1]}),
        ("a 3 1.5 -2\nb 0.5 4 5.25", {"columns": np.array([2, 3, 1])}),
        ("w,RA,Dec\n3,1.5,-2\n0.5,4,5.25", {"columns": ["ra", "dec", 0]}),
        ("w,RA,Dec\n3,1.5,-2\n0.5,4,5.25", {"columns": [1, 2, 0]}),
        ("# m M x y\n9 3 1.5 -2\n9 0.5 4 5.25", {"columns": "x,y,M"}),
        ("1,500;-2;3\n4;5,250;0,500", {"decimal": ","}),
    ],
)
def test_options_settle_what_the_file_leaves_open(read, text, options):
    assert read(text, **options) == LENSES


def test_thousands_are_read_once_the_decimal_mark_is_given(read):
    assert (
        read("1,234;2,000.5", decimal=".")
        == read("1.234;2.000,5", decimal=",")
        == rbm.PointMasses([1234, 2000.5])
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3 4\n5 6 7 8", "line 1: 4 columns have no names.*--columns"),
        ("ra,dec\n1,2", "line 1: no columns have a usual name for x.*ra, dec.*--columns"),
        ("# mass ra dec\n1 2 3", "line 1: no columns have a usual name for x"),
        ("# y x\n1 2 3", "line 1: the header has 2 names"),
        ("x,y,m,mass\n1,2,3,4", "line 1: 2 columns have a usual name for mass"),
        ("x,y,log_mass\n1,2,3", 'line 1: "log_mass" may or may not be the mass'),
        ("x;y\n1;2\n1,234;5", 'line 3: "1,234" may be a decimal or thousands.*--decimal'),
        ('x,y\n2.5,"1,234"', 'line 2: "1,234" has a comma.*--decimal'),
        ("1;2\n1,5;2\n1.234;2", 'line 2: "1,5" has a comma, and "1.234" on line 3'),
        ("x,y,m\n1,2,3\n1,,3", "line 3: y is missing"),
        ("x,y,m\n1,2,\n", "line 2: mass is missing"),
        ("1\t\t3\n1\t2\t3", "line 1: y is missing"),
        ("1 2 3\n\n4 5", "line 3: .* has 2 cells, not 3"),
        ("1 2\n4 5 6", "line 2: .* has 3 cells, not 2"),
        ("x,y,m\n1,5,2,5,3", "line 2: .* has 5 cells, not 3"),
        ("x,y,mass\n1,2,n/a", 'line 2: mass is "n/a"; give a number, or leave the column out'),
        ("1,2,3\n#N/A,2,3", 'line 2: x is "#N/A"'),
        ("1,2,3\n1,nan,3", 'line 2: y is "nan"'),
        ("1,2,3\n1,2,-3", "line 2: mass is -3"),
        ("1,2,3\n1e999,2,3", "line 2: x is inf"),
        ("1,2\n1_0,2", 'line 2: x is "1_0"'),
        ("1,oops,3\n4,5,6", "line 1: .* is not a row of 3 numbers"),
        ("2\n1 2\n3 4", "line 1: .* is not a row of 2 numbers"),
        ("1 2\nTotal 2", 'line 2: x is "Total"'),
        ('x,y,n\n1,2,"a\n3,4,b\n5,6,c"', "line 2: a quote"),
        ("id,x,y\na,1,2\nTotal,1,2", 'line 3: a "Total" row'),
        (",1,2\n3,4,5", "line 2: this row starts further left"),
        ("", "no table"),
        ("hello", "line 1: .* neither a row"),
        (b"PK\x03\x04", "spreadsheet"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged gzip"),
        pytest.param(gzip.compress(b"1" * 3 * 10**6), "a line of over 1,000,000", id="long line"),
    ],
)
def test_a_fault_gives_the_file_the_line_and_the_way_out(read, text, message):
    with pytest.raises(ValueError, match=rf"stars\.csv.*{message}"):
        read(text)


@pytest.mark.parametrize("columns", [[0, 5], ["x", "q"], [0, 0], ["x"], [0, -1], [0.5, 1]])
def test_columns_that_cannot_be_meant_are_refused(read, columns):
    with pytest.raises(ValueError, match="column"):
        read(CLEAN, columns=columns)


def test_named_fields_of_npy_fits_and_ecsv_are_found(tmp_path):
    table = Table({"name": ["a", "b"], "MASS": [3, 0.5], "x2": [-2, 5.25], "x1": [1.5, 4]})
    np.save(tmp_path / "t.npy", table.as_array())
    for name in ("t.fits", "t.fits.gz", "t.ecsv"):
        table.write(tmp_path / name)
    assert [rbm.read_lenses(path) for path in tmp_path.iterdir()] == [LENSES] * 4


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda f: np.save(f, np.array([[1, None]])), "Python objects"),
        (lambda f: np.save(f, np.ones((2, 9))), "9 columns have no names"),
        (lambda f: np.save(f, [[1, 2], [np.nan, 2]]), "row 2: x is nan"),
        (
            lambda f: Table({"x": MaskedColumn([1.0], mask=True), "y": [1]}).write(
                f, format="fits"
            ),
            "row 1: x is missing",
        ),
        (
            lambda f: Table({"x": [1], "y": [1]}, units=["deg", "rad"]).write(f, format="fits"),
            "one unit",
        ),
    ],
)
def test_faults_in_binary_tables_are_named(tmp_path, write, message):
    with (tmp_path / "t").open("wb") as file:
        write(file)
    with pytest.raises(ValueError, match=message):
        rbm.read_lenses(tmp_path / "t")


coordinates = st.floats(-1e70, 1e70)
rows = st.lists(
    st.tuples(coordinates, coordinates, st.floats(1e-140, 1e140)), min_size=1, max_size=6
)


def lenses_of(rows):
    table = np.reshape(rows, (-1, 3))
    return rbm.PointMasses(table[:, :2], table[:, 2])


@pytest.mark.parametrize("suffix", ["csv", "txt", "npy", "fits", "ecsv", "h5"])
@given(rows)
def test_saved_lenses_read_back_exactly(tmp_path, suffix, rows):
    lenses_of(rows).save(tmp_path / f"t.{suffix}")
    assert (rbm.load if suffix == "h5" else rbm.read_lenses)(tmp_path / f"t.{suffix}") == lenses_of(
        rows
    )


@given(
    rows,
    st.sampled_from([",", ";", "\t", "  "]),
    st.permutations(range(3)),
    st.sampled_from(["", "# ", "A title\n"]),
    st.booleans(),
    st.booleans(),
)
def test_any_mix_of_styles_reads_back_exactly(read, rows, gap, order, lead, comma, quoted):
    def cell(value):
        text = f"{value:.17E}".replace(".", "," if comma else ".")
        return f'"{text}"' if quoted or (comma and gap == ",") else text

    lines = [
        [("X", "y", "Mass")[i] for i in order],
        *([cell(row[i]) for i in order] for row in rows),
    ]
    assert read(lead + "\n".join(map(gap.join, lines))) == lenses_of(rows)


@given(
    st.integers(0, 3),
    st.integers(0, 2),
    st.sampled_from(["", "?", "1 2", "x", "--", "1.2.3"]),
    st.booleans(),
)
def test_a_spoilt_cell_is_never_passed_over(read, row, column, junk, header):
    table = [["1.5", "2.5", "3.5"] for _ in range(4)]
    table[row][column] = junk
    with pytest.raises(ValueError, match=r"line \d"):
        read("x,y,m\n" * header + "\n".join(map(",".join, table)))


def test_a_table_cannot_hold_an_aperture(tmp_path):
    with pytest.raises(ValueError, match="r_lens"):
        rbm.PointMasses([0, 0], r_lens=1).save(tmp_path / "t.csv")


def test_what_cannot_fit_under_a_memory_cap_is_refused_with_its_size(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1,2\n" * 2**22) * 200)
    script = """
import resource, fastrbm as rbm
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 10**9,) * 2)
for job in [
    lambda: rbm.read_lenses("bomb.gz"),
    lambda: rbm.magnification_map(rbm.Sheet(0), half_width=1, n_pix=20_000),
    lambda: rbm.random_field(1e8, half_width=1),
    lambda: rbm.trace_bundles(rbm.Sheet(0), [[0, 0]] * 10**5, n_rays=1024, shapes=True),
]:
    try:
        job()
    except MemoryError as error:
        print(error)
"""
    bomb, pixels, lenses, shapes = python(script, cwd=tmp_path).splitlines()
    assert "bomb.gz would need" in bomb
    assert "3.2 GB" in pixels
    assert "12 GB" in lenses
    assert "1.64 GB" in shapes
