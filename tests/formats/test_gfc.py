import gzip

import numpy as np
import pytest

import gravkern as gk
from gravkern.formats import gfc, scanning

HEAD = """The radius of this toy is given below.
modelname toy
earth_gravity_constant 0.3986004415D+15
radius 6378136.3
max_degree 3
tide_system zero tide
end_of_head ====
"""
RECORDS = [f"gfc {n} {m} {n}.{m}00000d-06 {m}.000000D-07\n" for n in (2, 3) for m in range(n + 1)]
TEXT = HEAD + "".join(RECORDS)


def read(tmp_path, text):
    (tmp_path / "toy.gfc").write_text(text)
    return gk.read_model(tmp_path / "toy.gfc")


@pytest.mark.parametrize("text", [TEXT, TEXT.rstrip(), HEAD + "".join(RECORDS[::-1]), TEXT.replace("\n", "\r\n\r\n")])
def test_quirks(tmp_path, text):
    model = read(tmp_path, text)
    assert (model.name, model.gm, model.tide_system, model.max_degree) == ("toy", 3.986004415e14, "zero_tide", 3)
    assert (model.cosine[0, 0], model.cosine[1, 1]) == (1, 0)
    np.testing.assert_allclose([model.cosine[3, 2], model.sine[3, 2]], [3.2e-6, 2e-7], rtol=1e-15)


def test_unnormalised(tmp_path):
    model = read(tmp_path, TEXT.replace("max_degree", "norm unnormalized\nmax_degree"))
    np.testing.assert_allclose(model.cosine[2, [0, 2]], [2e-6 / np.sqrt(5), 2.2e-6 / np.sqrt(5 / 12)])


def test_a_file_cut_anywhere_is_refused(tmp_path):
    for length in range(len(TEXT) - 1):
        with pytest.raises(gk.InputError, match=r"toy\.gfc"):
            read(tmp_path, TEXT[:length])


def test_a_cut_archive_is_refused(tmp_path):
    (tmp_path / "toy.gfc.gz").write_bytes(gzip.compress(TEXT.encode())[:-20])
    with pytest.raises(gk.InputError, match="cut short"):
        gk.read_model(tmp_path / "toy.gfc.gz")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("3.100000d", "3.1OOOOOd"), "line 12"),
        (TEXT + RECORDS[0], "line 15.*repeats"),
        (TEXT.replace("max_degree 3", "max_degree 2"), "line 11.*above"),
        (TEXT.replace("max_degree 3", "max_degree 9000000"), "limit"),
        (TEXT.replace("radius 6378136.3", ""), "radius"),
    ],
)
def test_broken(tmp_path, text, message):
    with pytest.raises(gk.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "degree", "tide_system", "c20"),
    [
        ("EGM2008_360", 360, "tide_free", -4.84165143790815e-4),
        ("GGM05S", 180, "zero_tide", -4.8416945732e-4),
        ("ITU_GRACE16", 180, "zero_tide", -4.84169523233887e-4),
        ("JGM3", 70, "unknown", -4.84169548456e-4),
    ],
)
def test_real_models(shared, name, degree, tide_system, c20):
    model = gk.read_model(shared / "ggm" / f"{name}.gfc.xz")
    assert (model.max_degree, model.tide_system) == (degree, tide_system)
    assert model.cosine[2, 0] == pytest.approx(c20, rel=1e-14)


def test_a_model_without_a_header_is_refused(shared):
    with pytest.raises(gk.InputError, match="needs its header"):
        gk.read_model(shared / "ggm" / "ITU_GGC16_noheader.txt.xz")


def test_time_variable_records(tmp_path):
    static = HEAD.replace("end_of", "errors no\nend_of") + "".join(RECORDS[1:])
    old = static + "gfct 2 0 1e-3 0 20050101\ntrnd 2 0 1e-6 0\nacos 2 0 1e-8 0 1.0\nasin 2 0 1e-7 0 2.0\n"
    spans = ("20000101.0000 20100101.0000", "20100101.0000 20200101.0000")
    new = static.replace("errors", "format icgem2.0\nerrors") + "".join(
        f"gfct 2 0 {k}e-3 0 {span}\ntrnd 2 0 1e-6 0 {span}\n" for k, span in enumerate(spans, 1)
    )
    for text, epoch, expected in ((old, 2007.5, 1e-3 + 2.5e-6 - 1e-8 + 1e-7), (new, "2012-01-01", 2e-3 + 2e-6)):
        with pytest.raises(gk.InputError, match="give an epoch"):
            read(tmp_path, text)
        assert gk.read_model(tmp_path / "toy.gfc", epoch=epoch).cosine[2, 0] == pytest.approx(expected, abs=1e-15)
    with pytest.raises(gk.InputError, match="epoch 2031"):
        gk.read_model(tmp_path / "toy.gfc", epoch=2031)


@pytest.mark.parametrize(
    ("name", "degree"), [("EIGEN-6S4-v2-truncated", 3), ("eigen-6s-truncated", 20), ("g007_eigen_05c_coef", 8)]
)
def test_real_time_variable_models(shared, name, degree):
    model = gk.read_model(shared / "ggm" / "format-samples" / f"{name}.gfc", epoch=2008.3)
    assert model.max_degree == degree
    assert model.cosine[2, 0] == pytest.approx(-4.841653e-4, abs=3e-10)


def test_bare_coefficients(shared):
    model = gk.read_model(
        shared / "ggm" / "ITU_GGC16_noheader.txt.xz", gm=3.986004415e14, radius=6378136.46, tide_system="zero_tide"
    )
    assert (model.max_degree, model.cosine[2, 0]) == (280, pytest.approx(-4.84169522816829e-4, rel=1e-14))


@pytest.mark.parametrize(("gm", "radius"), [(4.9028001e12, 1738e3), (4.282837e13, 3396e3)], ids=["Moon", "Mars"])
def test_a_model_of_another_body_needs_its_own_ellipsoid(tmp_path, gm, radius):
    model = read(tmp_path, TEXT.replace("0.3986004415D+15", str(gm)).replace("6378136.3", str(radius)))
    with pytest.raises(gk.InputError, match="another body"):
        gk.synthesize(model, "height_anomaly", {"lat": 10, "lon": 20})
    own = gk.Ellipsoid(semimajor_axis=radius, flattening=1e-5, gm=gm, angular_velocity=1e-7)
    assert abs(gk.synthesize(model, "height_anomaly", {"lat": 10, "lon": 20}, ellipsoid=own).item()) < 200


def test_a_long_file_with_a_header_in_a_code_page(tmp_path):
    padding = "# nothing\n" * 10_000
    (tmp_path / "toy.gfc").write_bytes(
        (HEAD.replace("e toy", "e Förste") + padding + "".join(RECORDS)).encode("cp1252")
    )
    model = gk.read_model(tmp_path / "toy.gfc")
    assert (model.name, model.cosine[3, 3]) == ("Förste", 3.3e-6)


@pytest.fixture
def in_pieces(monkeypatch):
    """Even a toy counts as large, and has several pieces."""
    monkeypatch.setattr(gfc, "_LARGE_FILE", 0)
    monkeypatch.setattr(scanning, "_PIECE_BYTES", 50)


@pytest.mark.parametrize("text", [TEXT, TEXT.rstrip(), TEXT.replace("\n", "\r\n"), TEXT.replace("7\n", "7\n\n")])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_a_large_plain_file_is_never_held_whole(tmp_path, in_pieces, monkeypatch, text, encoding):
    monkeypatch.delattr(gfc, "read_utf8")
    (tmp_path / "toy.gfc").write_bytes(text.replace("e toy", "e Förste").encode(encoding))
    model = gk.read_model(tmp_path / "toy.gfc")
    assert model.name == "Förste"
    np.testing.assert_array_equal(model.cosine[2:], [[2e-6, 2.1e-6, 2.2e-6, 0], [3e-6, 3.1e-6, 3.2e-6, 3.3e-6]])
    np.testing.assert_array_equal(model.sine[3], [0, 1e-7, 2e-7, 3e-7])


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("\n", "\r"),
        TEXT.replace("gfc 2 1", "# a remark\rgfc 2 1"),
        TEXT.replace("====\n", "====\r"),
        TEXT + "\x1a",
    ],
)
def test_a_large_file_with_quirks(tmp_path, in_pieces, text):
    (tmp_path / "toy.gfc").write_bytes(text.encode())
    np.testing.assert_array_equal(gk.read_model(tmp_path / "toy.gfc").cosine[2], [2e-6, 2.1e-6, 2.2e-6, 0])


def test_a_large_file_cut_anywhere_is_refused(tmp_path, in_pieces):
    for end in range(len(HEAD) - 3, len(TEXT) - 1):
        with pytest.raises(gk.InputError):
            read(tmp_path, TEXT[:end])


def test_a_fault_in_a_large_file_is_named_by_its_line(tmp_path, in_pieces):
    with pytest.raises(gk.InputError, match="line 15: the record repeats"):
        read(tmp_path, TEXT + RECORDS[0])


def test_a_file_that_gains_lines_while_it_is_read_overruns_nothing(tmp_path, monkeypatch):
    path = tmp_path / "records"
    path.write_text("gfc 2 0 1.000000 0.0000000000\n")
    counted = scanning._counted

    def count_and_change(*arguments):
        pieces = counted(*arguments)
        path.write_text("gfc 2 0 1 0\ngfc 2 1 1 0\n")
        return pieces

    monkeypatch.setattr(scanning, "_counted", count_and_change)
    assert scanning.scan_record_file(path, 0) is None
