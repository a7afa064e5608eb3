import gzip

import numpy as np
import pytest

import gravkern as gk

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
