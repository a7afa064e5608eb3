import numpy as np
import pytest

import gravkern as gk

CLEAN = "name,lat,lon,anomaly\n007,45.5,-1.25,12.5\n=B2,-0.75,2.125,-3\n"
DRESSED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "blanks and decimal commas": CLEAN.replace(",", "  ").replace(".", ",").encode(),
    "quoted decimal commas": b'name,lat,lon,anomaly\n007,"45,5","-1,25","12,5"\n=B2,"-0,75","2,125",-3\n',
    "blanks after commas": CLEAN.replace(",", ", ").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "titles": ("Survey of 1987, sheet 12\n\n# checked\n" + CLEAN.replace("\n", "\n,,,\n")).encode(),
    "commented header": ("# " + CLEAN).encode(),
    "other names": CLEAN.replace("name,lat,lon,anomaly", "Station,Latitude (°),LONG,Free-air [mGal]").encode("cp1252"),
    "russian": CLEAN.replace("name,lat,lon,anomaly", "Пункт,Широта,Долгота,Аномалия").encode("cp1251"),
    "units": b"name,lat,lon,dg\n,deg,deg,uGal\n007,45.5,-1.25,12500\n=B2,-0.75,2.125,-3000\n",
    "sexagesimal": "id lat lon dg\n007 45°30'00\"N 1° 15' W 12.5\n=B2 -0:45:00 2 07 30.0 E −3\n".encode(),
    "sexagesimal cells": b"id,lat,lon,dg\n007,N 45 30,1d15mW,12.5\n=B2,0 45 00 S,2.125E,-3\n",
}


def read(tmp_path, content, **options):
    (tmp_path / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return gk.read_points(tmp_path / "p.csv", **options)


@pytest.mark.parametrize("content", DRESSED.values(), ids=DRESSED)
def test_tables_as_people_save_them(tmp_path, content):
    expected = {"name": ["007", "=B2"], "lat": [45.5, -0.75], "lon": [-1.25, 2.125], "anomaly": [12.5, -3]}
    assert read(tmp_path, content).to_dict("list") == expected


@pytest.mark.parametrize(("name", "encoding"), [("Пулково", "cp1251"), ("Besançon-Est", "cp1252")])
def test_code_pages(tmp_path, name, encoding):
    assert read(tmp_path, CLEAN.replace("007", name).encode(encoding))["name"][0] == name


def test_a_row_that_looks_like_a_comment_is_reported(tmp_path):
    with pytest.warns(gk.AccuracyWarning, match="line 2 is skipped"):
        assert len(read(tmp_path, CLEAN.replace("007", "#7"))) == 1


def test_damaged_utf8_is_not_taken_for_a_code_page(tmp_path):
    with pytest.raises(gk.InputError, match="0xeb"):
        read(tmp_path, CLEAN.replace("007", "Tôfô-Giçlé").encode().replace(b"=B", b"\xebB"))


def test_without_a_header(tmp_path):
    table = read(tmp_path, "12 32.3337-106.7941 1200.0 -24.5\n13 33.0000 -99.5000 1300.0 -23.5\n")
    assert list(table) == ["name", "lat", "lon", "height", "value"]
    np.testing.assert_array_equal(table.lon, [-106.7941, -99.5])
    assert list(read(tmp_path, "1 2 3.5\n", columns="xi,lon,lat")) == ["xi", "lon", "lat"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("45.5", "4S.5"), "line 2.*4S.5"),
        (CLEAN.replace("45.5", "95.5"), "line 2.*not a latitude"),
        (CLEAN.replace("45.5", "45 30 E"), "line 2.*not an angle"),
        (CLEAN.replace("45.5", ""), "line 2.*fill it in"),
        (CLEAN + "total,9.5\n", "line 4"),
        (CLEAN.replace("12.5", '"1,250"'), "thousands separator"),
        ("a,b,c\n1,2,3\n", "no latitude and longitude"),
        ("45.1 2.2 50\n", "--axis-order"),
        ("name,lat,lon\n", "no rows"),
    ],
)
def test_refused(tmp_path, content, message):
    with pytest.raises(gk.InputError, match=message):
        read(tmp_path, content)
