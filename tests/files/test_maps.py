"""Maps in other programs' formats. The files are written here, by each program's own rules."""

import gzip
import json
import os
import struct
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

import fastrbm as rbm

from_array = rbm.MagnificationMap.from_array


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ramp(x, y):
    """Unlike in every direction, and linear, so that interpolation is exact."""
    return 20 + x + 3 * y


def gerlumph(folder=".", prefix=""):
    """8 × 8 pixels of side 1, with x in the outer loop, and 10 rays for μ = 1."""
    Path(folder).mkdir(exist_ok=True)
    counts = [round(10 * ramp(i - 3.5, j - 3.5)) for i in range(8) for j in range(8)]
    Path(folder, f"{prefix}map.bin").write_bytes(struct.pack("<64i", *counts))
    Path(folder, f"{prefix}mapmeta.dat").write_text("-20 200\n8\n8\n0.6 0.55 0.8\n")


IPM_TEXT = (
    "kappa_tot 0.4\nshear 0.3\nmu_ave 3.7037037\nsmooth_fraction 0.75\nkappa_star 0.1\n"
    "theta_star 1\nrandom_seed 77\nmass_function equal\ncenter_y1 1\ncenter_y2 -2\n"
    "half_length_y1 3\nhalf_length_y2 2\nnum_pixels_y1 6\nnum_pixels_y2 4\nt_shoot_cells 0.1\n"
)
IPM_BIN, IPM_INFO = Path("ipm_magnifications.bin"), Path("ipm_parameter_info.txt")


def ipm(prefix="", code="f", shares=(("", 1),)):
    """6 × 4 pixels of side 1 about (1, −2), from the top row down."""
    values = [ramp(column - 1.5, -0.5 - row) for row in range(4) for column in range(6)]
    for name, share in shares:
        packed = struct.pack(f"<2i24{code}", 4, 6, *(share * value for value in values))
        Path(f"{prefix}ipm_magnifications{name}.bin").write_bytes(packed)
    Path(f"{prefix}{IPM_INFO}").write_text(IPM_TEXT)


def edit(path, change):
    Path(path).write_bytes(change(Path(path).read_bytes()))


def assert_is_the_ramp(m, extent):
    assert m.extent == extent
    assert_allclose(m.mu, ramp(m.x, m.y[:, None]))
    assert_allclose(m.light_curve([1.2, -1.7]), ramp(1.2, -1.7))


@pytest.fixture(scope="module")
def traced():
    lens = rbm.microlensing_field(0.3, 0.2, half_width=2, stellar_fraction=0.25, seed=2**64 - 1)
    return rbm.magnification_map(lens, half_width=2, n_pix=30, method="polygons", parities=True)


@pytest.mark.parametrize("path", ["7", "7/map.bin", "7/mapmeta.dat"])
def test_gerlumph_has_x_first_and_a_smooth_fraction(path):
    gerlumph("7")
    assert_is_the_ramp(m := rbm.read_map(path), (-4, 4, -4, 4))
    assert [m.parameters[k] for k in ("kappa", "gamma", "stellar_fraction")] == [0.6, 0.55, 0.2]


@pytest.mark.parametrize("code", "fd")
@pytest.mark.parametrize("prefix", ["", "run2_"])
def test_ipm_has_its_top_row_first_and_the_opposite_shear(code, prefix):
    ipm(prefix, code)
    for path in (".", f"{prefix}{IPM_BIN}", f"{prefix}{IPM_INFO}"):
        assert_is_the_ramp(m := rbm.read_map(path), (-2, 4, -4, 0))
    found = [m.parameters[k] for k in ("kappa", "gamma", "stellar_fraction", "seed")]
    assert found == [0.4, -0.3, 0.25, 77]


def test_ipm_parities_are_read_with_the_total_or_alone_and_must_add_up():
    ipm(shares=[("", 1), ("_minima", 0.75), ("_saddles", 0.25)])
    m = rbm.read_map(".")
    assert_allclose([m.mu_positive, m.mu_negative], [0.75 * m.mu, 0.25 * m.mu])
    assert_allclose(rbm.read_map("ipm_magnifications_saddles.bin").mu, 0.25 * m.mu)
    ipm(shares=[("_minima", 0.5)])
    with pytest.raises(ValueError, match="parities do not add up"):
        rbm.read_map(".")


def test_ipm_without_its_own_description_needs_half_width():
    ipm()
    Path("other.bin").write_bytes(IPM_BIN.read_bytes())
    with pytest.raises(ValueError, match=r"that of another map; give half_width"):
        rbm.read_map("other.bin")
    IPM_INFO.unlink()
    with pytest.raises(ValueError, match=r"ipm_parameter_info\.txt.* is missing; give half_width"):
        rbm.read_map(IPM_BIN)
    assert_is_the_ramp(rbm.read_map(IPM_BIN, half_width=(3, 2), centre=(1, -2)), (-2, 4, -4, 0))


def test_ipm_lengths_are_in_the_unit_of_theta_star_and_gerlumph_in_einstein_radii():
    from_array(np.ones((4, 4)), half_width=6).save(".", format="ipm")
    edit(IPM_INFO, lambda b: b.replace(b"theta_star 1", b"theta_star 3"))
    rbm.read_map(".").save("g", format="gerlumph")
    assert Path("g/mapmeta.dat").read_text().splitlines()[2] == "4"


@pytest.mark.parametrize(
    ("path", "change", "message"),
    [
        ("map.bin", lambda b: b[:-4], "truncated: it has 252 bytes, not 256"),
        ("map.bin", lambda b: b + b"\0", "padded"),
        ("map.bin", lambda b: b"", "truncated"),
        ("map.bin", lambda b: b[::-1], "not hold little-endian int32"),
        ("map.bin", lambda b: np.ones(64, "f4").tobytes(), "not hold little-endian int32"),
        ("mapmeta.dat", lambda b: b[:-5], "four lines"),
        ("mapmeta.dat", lambda b: b.replace(b"0.6", b"0,6"), "four lines"),
        ("mapmeta.dat", lambda b: b.replace(b"200", b"0"), "mean of 0"),
        ("mapmeta.dat", lambda b: b.replace(b"-20", b"nan"), "not finite"),
        ("mapmeta.dat", lambda b: b.replace(b"8\n8", b"8\n-8"), "width of -8"),
        (IPM_BIN, lambda b: b[:-4], "truncated or padded: it has 196 bytes, not 104 or 200"),
        (IPM_BIN, lambda b: b[:50], "truncated: "),
        (IPM_BIN, lambda b: b[:104], "half a float64 map"),
        (IPM_BIN, lambda b: b + b"\0", "is padded"),
        (IPM_BIN, lambda b: b[:3], "two sizes"),
        (IPM_BIN, lambda b: b[:8] + np.arange(24, dtype="<i4").tobytes(), "holds integers"),
        (IPM_BIN, lambda b: b[4:8] + b[:4] + b[8:], "4 × 6 pixels, but .* 6 × 4"),
        (IPM_INFO, lambda b: b[:60], "truncated|needs one number"),
        (IPM_INFO, lambda b: b[: b.index(b"\nnum_pixels")], "ends within a line"),
        (IPM_INFO, lambda b: b.replace(b"shear 0.3", b"shear x"), "line 2: shear"),
        (IPM_INFO, lambda b: b.replace(b"y2 2", b"y2 0"), "not positive"),
    ],
)
def test_damaged_pair_of_files_is_refused_with_the_cause(path, change, message):
    gerlumph()
    ipm(code="d", shares=[("", np.pi)])
    edit(path, change)
    with pytest.raises(ValueError, match=rf"\.bin: .*({message})"):
        rbm.read_map(path)


def test_gerlumph_needs_its_own_description():
    gerlumph()
    edit("mapmeta.dat", lambda b: b.replace(b"200", b"300"))
    with pytest.warns(rbm.AccuracyWarning, match="0.6667 times that in mapmeta.dat"):
        rbm.read_map("map.bin")
    Path("mapmeta.dat").unlink()
    with pytest.raises(ValueError, match=r"mapmeta\.dat is missing"):
        rbm.read_map("map.bin")


def test_folder_must_hold_just_one_map():
    with pytest.raises(ValueError, match=r"folder with no map\.bin"):
        rbm.read_map(".")
    gerlumph(prefix="a_")
    ipm()
    with pytest.raises(ValueError, match="holds 2 maps"):
        rbm.read_map(".")
    assert_is_the_ramp(rbm.read_map("a_map.bin"), (-4, 4, -4, 4))
    with pytest.raises(FileNotFoundError):
        rbm.read_map("map.bin")


def test_gerlumph_is_written_as_its_readers_expect(traced):
    traced.save("out", format="gerlumph")
    lines = Path("out/mapmeta.dat").read_text().splitlines()
    assert lines[1:] == ["30", "4", "0.3 0.2 0.75"]
    mean_mu, mean_count = map(float, lines[0].split(" "))
    counts = np.fromfile("out/map.bin", "<i4").reshape(30, 30)
    assert_allclose([mean_mu, mean_count], [traced.mu.mean(), counts.mean()], rtol=1e-6)
    assert_allclose(counts.T * mean_mu / mean_count, traced.mu, atol=1e-6 * mean_mu)


def test_counts_of_rays_are_kept():
    gerlumph("in")
    rbm.read_map("in").save("out", format="gerlumph")
    assert Path("out/map.bin").read_bytes() == Path("in/map.bin").read_bytes()
    m = rbm.magnification_map(rbm.Sheet(0), half_width=1, n_pix=4, rays_per_pixel=25)
    m.save("out", format="gerlumph")
    assert_array_equal(np.fromfile("out/map.bin", "<i4"), [25] * 16)


def test_one_very_bright_pixel_does_not_overflow_the_counts():
    mu = np.ones((100, 100))
    mu[3, 7] = 1e6
    from_array(mu, half_width=1).save("out", format="gerlumph")
    assert_allclose(rbm.read_map("out").mu, mu, rtol=1e-3)


def test_ipm_is_written_as_its_readers_expect(traced):
    ipm()
    rbm.read_map(".").save("out", format="ipm")
    assert ("out" / IPM_BIN).read_bytes() == IPM_BIN.read_bytes()
    ours, his = (
        dict(map(str.split, p.read_text().splitlines())) for p in ("out" / IPM_INFO, IPM_INFO)
    )
    for name in his.keys() - {"mass_function", "t_shoot_cells"}:
        assert float(ours[name]) == pytest.approx(float(his[name]))
    traced.save("out", format="ipm")
    assert "shear -0.2\n" in ("out" / IPM_INFO).read_text()
    assert_allclose(rbm.read_map("out").mu_negative, traced.mu_negative, rtol=1e-7)
    assert rbm.read_map("out").parameters["seed"] == 2**64 - 1
    rbm.read_map(IPM_BIN).save("out", format="ipm")
    assert {p.name for p in Path("out").iterdir()} == {IPM_BIN.name, IPM_INFO.name}


@pytest.mark.parametrize("form", ["gerlumph", "ipm"])
def test_one_description_never_serves_two_maps(traced, form):
    traced.save("a.bin", format=form)
    traced.save("a.bin", format=form)
    before = {p: p.read_bytes() for p in Path().iterdir()}
    for path in ("b.bin", "."):
        with pytest.raises(FileExistsError, match="is in the way"):
            from_array(np.ones((3, 3)), half_width=1).save(path, format=form)
    assert {p: p.read_bytes() for p in Path().iterdir()} == before
    assert_allclose(rbm.read_map("a.bin").mu, traced.mu, rtol=1e-5)


@pytest.mark.parametrize(
    ("form", "name", "path"),
    [
        ("gerlumph", "map.bin", "."),
        ("gerlumph", "mapmeta.dat", "map.bin"),
        ("gerlumph", "notes.txt", "notes.txt"),
        ("ipm", IPM_INFO, "."),
        ("ipm", "ipm_magnifications_minima.bin", "."),
    ],
)
def test_unrelated_file_is_not_replaced(traced, form, name, path):
    Path(name).write_text("mine")
    with pytest.raises(FileExistsError):
        traced.save(path, format=form)
    assert [p.read_text() for p in Path().iterdir()] == ["mine"]


@pytest.mark.parametrize("folder", ["old", "new"])
def test_failed_write_leaves_all_as_it_was(traced, monkeypatch, folder):
    def full(_):
        raise OSError(28, "No space left on device")

    gerlumph("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        traced.save(folder, format="gerlumph")
    assert len(list(Path().rglob("*"))) == 3
    assert_is_the_ramp(rbm.read_map("old"), (-4, 4, -4, 4))


def test_what_a_format_cannot_hold_is_refused_or_warned_of():
    for mu, half_width in [(np.ones((2, 3)), 1), (np.ones((2, 2)), (1, 2))]:
        with pytest.raises(ValueError, match="GERLUMPH's maps are square"):
            from_array(mu, half_width=half_width).save("a", format="gerlumph")
    with pytest.raises(ValueError, match="no flux"):
        from_array([[0]], half_width=1).save("a", format="gerlumph")
    m = from_array([[1]], half_width=1, centre=(2, 3))
    with pytest.raises(ValueError, match="format must be one of 'gerlumph', 'ipm'"):
        m.save("a", format="png")
    with pytest.raises(FileNotFoundError, match="no folder"):
        m.save("b/c", format="ipm")
    with pytest.warns(rbm.AccuracyWarning, match=r"centre=\(2, 3\)"):
        m.save("a", format="gerlumph")
    assert rbm.read_map("a", centre=(2, 3)).extent == (1, 3, 2, 4)
    assert "kappa" not in rbm.read_map("a").parameters
    m = rbm.magnification_map(rbm.Shear(0.1, 0.2), half_width=1, n_pix=4)
    with pytest.warns(rbm.AccuracyWarning, match="loses gamma2"):
        m.save("b", format="ipm")


def test_fits_has_the_macro_model_and_reads_back(traced):
    traced.save("m.fits")
    header = fits.getheader("m.fits")
    assert [header[k] for k in ("KAPPA", "GAMMA", "FSTAR", "SEED")] == [0.3, 0.2, 0.25, 2**64 - 1]
    Path("m.fits.gz").write_bytes(gzip.compress(Path("m.fits").read_bytes()))
    for m in map(rbm.read_map, ["m.fits", "m.fits.gz"]):
        assert_array_equal([m.mu, m.mu_negative], [traced.mu, traced.mu_negative])
        assert (m.extent, m.parameters["stellar_fraction"]) == ((-2, 2, -2, 2), 0.25)


def test_fits_remembers_the_source_and_the_beams():
    m = rbm.magnification_map(rbm.Sheet(-0.25), half_width=1, n_pix=20, method="polygons")
    m.convolve(0.1, "gaussian").save("m.fits")
    assert_allclose((m := rbm.read_map("m.fits")).relative_to("empty").mu, 1, rtol=1e-5)
    assert (m.parameters["source_radius"], m.parameters["source_profile"]) == (0.1, "gaussian")


def test_fits_states_only_what_is_known_of_other_lenses():
    def header(lens):
        rbm.magnification_map(lens, half_width=1, n_pix=4, method="polygons").save("m.fits")
        return fits.getheader("m.fits")

    found = header(rbm.star_field(0.2, radius=60, seed=1) + rbm.Sheet(0.2) + rbm.Shear(0.1, 0.05))
    assert_allclose([found["KAPPA"], found["FSTAR"]], [0.4, 0.5], rtol=0.03)
    assert (found["GAMMA"], found["GAMMA2"], found["SEED"]) == (0.1, 0.05, 1)
    assert "KAPPA" not in header(rbm.SIS([0, 0], 1))
    assert "KAPPA" not in header(rbm.PointMasses(np.random.default_rng(1).normal(0, 9, (300, 2))))


@pytest.mark.parametrize("names", [("CDELT1", "CDELT2"), ("CD1_1", "CD2_2")])
@pytest.mark.parametrize("steps", [(1, 1), (-1, 1), (1, -1)])
def test_foreign_fits_is_placed_by_its_coordinates(names, steps):
    x, y = 1 + steps[0] * (np.arange(1, 7) - 3.5), -2 + steps[1] * (np.arange(1, 5) - 2.5)
    cards = {"CRPIX1": 3.5, "CRPIX2": 2.5, "CRVAL1": 1, "CRVAL2": -2}
    header = fits.Header(cards | dict(zip(names, steps, strict=True)))
    image = fits.ImageHDU(ramp(x, y[:, None]).astype("f4"), header)
    fits.HDUList([fits.PrimaryHDU(), image]).writeto("m.fits")
    assert_is_the_ramp(rbm.read_map("m.fits"), (-2, 4, -4, 0))


@pytest.mark.parametrize(
    ("cards", "message"),
    [({"CROTA2": 30}, "rotated"), ({"CTYPE1": "RA---TAN"}, "not linear"), ({"CDELT2": 0}, "size")],
)
def test_fits_with_other_coordinates_needs_half_width(cards, message):
    fits.writeto("m.fits", np.ones((2, 2)), fits.Header({"CDELT1": 1, "CDELT2": 1} | cards))
    with pytest.raises(ValueError, match=f"{message}; give half_width"):
        rbm.read_map("m.fits")
    assert rbm.read_map("m.fits", half_width=5).extent == (-5, 5, -5, 5)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("m.fits", lambda b: b[:4000], "truncated"),
        ("m.fits", lambda b: b[:1000], "truncated"),
        ("m.fits", lambda b: b[: 2 * len(b) // 3], "only one of the two parities"),
        ("m.fits", lambda b: b + bytes(100), "padded"),
        ("m.fits", lambda b: b[:3000] + bytes([b[3000] ^ 1]) + b[3001:], "checksum"),
        ("m.fits", lambda b: gzip.compress(b)[:-4000], "truncated"),
        ("m.npy", lambda b: b[:-8], "truncated"),
        ("m.npy", lambda b: b[:20], "truncated"),
        ("m.npy", lambda b: b + b, "padded or has several"),
        ("m.npy", gzip.compress, "unpack it"),
        ("m.npy", lambda b: b"1,2,3\n", "not an HDF5 file, a FITS image"),
    ],
)
def test_damaged_file_is_refused_with_the_cause(traced, name, change, message):
    traced.save(name)
    edit(name, change)
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        rbm.read_map(name)


def test_changed_fits_header_gives_a_warning(traced):
    traced.save("m.fits")
    edit("m.fits", lambda b: b.replace(b"CRVAL1  =  -", b"CRVAL1  =   "))
    with pytest.warns(rbm.AccuracyWarning, match="header of m.fits was changed"):
        rbm.read_map("m.fits")


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("a.fits", rbm.PointMasses([1, 2]).save, "use read_lenses"),
        ("a.fits", lambda p: fits.writeto(p, np.ones((2, 2, 2))), "two axes"),
        ("a.fits", lambda p: fits.writeto(p, np.eye(2), fits.Header({"BUNIT": "mag"})), "magnit"),
        ("a.npy", rbm.PointMasses([1, -2]).save, "not negative"),
        ("a.npy", lambda p: np.save(p, np.array([{}])), "not an array of numbers"),
        ("a.npy", lambda p: np.save(p, np.ones(3)), r"shape \(ny, nx\)"),
        ("a.h5", rbm.Sheet(0).save, "holds a Sheet, not a map"),
    ],
)
def test_what_is_no_map_is_refused(name, make, message):
    make(name)
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        rbm.read_map(name)


@pytest.mark.parametrize("name", ["m.npy", "m.fits"])
def test_map_with_no_extent_is_in_pixels_and_says_so_where_that_matters(name):
    mu = ramp(np.arange(6) - 1.5, np.arange(4)[:, None] - 3.5)
    np.save("m.npy", np.asfortranarray(mu, ">f4"))
    rbm.read_map("m.npy").save("m.fits")
    assert_is_the_ramp(rbm.read_map(name, half_width=(3, 2), centre=(1, -2)), (-2, 4, -4, 0))
    m = rbm.read_map(name)
    assert (m.extent, m.mph().mean) == ((-3, 3, -2, 2), pytest.approx(15))
    for use in (lambda: m.convolve(1), lambda: m.light_curve([0, 0]), lambda: m.save("i", "ipm")):
        with pytest.warns(rbm.AccuracyWarning, match="lengths are in pixels"):
            use()


def test_our_hdf5_is_read_whole_and_load_points_to_read_map(traced):
    traced.save("m.h5")
    assert rbm.read_map("m.h5").lens == traced.lens
    with pytest.raises(ValueError, match="leave out half_width"):
        rbm.read_map("m.h5", half_width=1)
    traced.save("m.fits")
    with pytest.raises(ValueError, match="use read_map"):
        rbm.load("m.fits")


@pytest.mark.parametrize(
    ("name", "way_out"), [("a.png", "plot"), ("a.PDF", "plot"), ("a.json", "h5"), ("a.bin", "h5")]
)
def test_hdf5_under_another_formats_name_is_written_with_one_warning(traced, name, way_out):
    from astropy.cosmology import FlatLambdaCDM

    box = rbm.Halos(
        [[1, 1, 1]], 1e12, 1, 0.2, box_size=500, redshift=0, cosmology=FlatLambdaCDM(70, 0.3)
    )
    cones = rbm.cone_mph(box, z_source=0.05, n_cones=1, n_bundles=100, seed=1)
    for result in (traced, traced.mph(), traced.lens, rbm.PointMasses([0, 0]), cones):
        with pytest.warns(rbm.AccuracyWarning, match=f"written as HDF5.*{way_out}") as caught:
            result.save(name)
        assert [w.filename for w in caught] == [__file__]
        assert type(rbm.load(name)) is type(result)


@pytest.mark.parametrize(
    ("path", "picture"),
    [
        ("k0.6", "k0.6/map.png"),
        ("k0.6/map.bin", "k0.6/map.png"),
        (IPM_BIN, "ipm_magnifications.png"),
        ("m.fits", "m.png"),
        ("m.npy", "m.png"),
        ("m.h5", "m.png"),
        ("h.h5", "h.png"),
    ],
)
def test_info_and_plot_take_every_format(command, path, picture):
    gerlumph("k0.6")
    ipm()
    for name in ("m.fits", "m.npy", "m.h5"):
        rbm.read_map("k0.6").save(name)
    rbm.read_map("k0.6").mph().save("h.h5")
    status, out, err = command(f"info {path} --json")
    assert (status, err, json.loads(out)["lens"]) == (0, "", None)
    assert json.loads(out)["mean"] == pytest.approx(15 if path == IPM_BIN else 20)
    assert "None" not in command(f"info {path}")[1]
    assert command(f"plot {path}") == (0, f"{picture}\n", "")
    assert Path(picture).read_bytes().startswith(b"\x89PNG")


def test_command_line_places_a_map_and_reports_damage_in_one_line(command):
    np.save("m.npy", np.ones((2, 2)))
    out = command("info --half-width 3 m.npy --centre 1 0 --json")[1]
    assert json.loads(out)["extent"] == [-2, 4, -3, 3]
    edit("m.npy", lambda b: b[:-1])
    for line in ("info m.npy", "plot m.npy", "info --half-width 1", "info none.bin"):
        status, _, err = command(line)
        assert (status, err.count("\n")) == (2, 1)


def test_map_command_writes_named_formats_and_checks_them_first(command, monkeypatch):
    line = "map --kappa 0.2 --gamma 0.1 --half-width 1 --method polygons --n-pix 8"
    for form in ("gerlumph", "ipm", "ipm"):
        assert command(f"{line} --out {form} --format {form}")[0] == 0
        assert rbm.read_map(form).parameters["gamma"] == 0.1
    monkeypatch.delattr(rbm, "magnification_map")
    assert "are square" in command(f"{line} 9 --out a --format gerlumph")[2]
    assert "goes with --out" in command(f"{line} --format ipm")[2]
    assert "in the way" in command(f"{line} --out ipm/b.bin --format ipm")[2]
