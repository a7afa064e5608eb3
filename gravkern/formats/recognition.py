"""The one place that tells what a file is.

A format is a member of `Format`, and a line in one of the tables below. Nothing here reads a file's values: the
readers of grids, tables and models each look up their own function by the format.
"""

import enum
import re
import zipfile
from pathlib import Path

from gravkern.errors import InputError
from gravkern.formats import bgi, gdal, gravsoft, netcdf, zarr_store
from gravkern.formats.encodings import detect_encoding
from gravkern.formats.files import PathLike, is_compressed, read_start, suffix_of


class Kind(enum.Enum):
    """What a file holds. The value says so in words, and names the function that reads it."""

    GRID = "a grid (read_grid)"
    TABLE = "a table of points (read_points)"
    MODEL = "a gravity model (read_model)"
    RUN = "a run file (gravkern run)"


class Format(enum.Enum):
    """A format that gravkern reads."""

    NETCDF = ("netCDF", Kind.GRID)
    ZARR = ("Zarr", Kind.GRID)
    GEOTIFF = ("GeoTIFF", Kind.GRID)
    VRT = ("VRT", Kind.GRID)
    HGT = ("SRTM .hgt", Kind.GRID)
    TILES = ("a folder of tiles", Kind.GRID)
    GTX = ("GTX", Kind.GRID)
    NGS = ("NGS .bin", Kind.GRID)
    BYN = ("BYN", Kind.GRID)
    ISG = ("ISG", Kind.GRID)
    GDF = ("ICGEM .gdf", Kind.GRID)
    GRAVSOFT = ("GRAVSOFT grid", Kind.GRID)
    SURFER = ("Surfer", Kind.GRID)
    ESRI = ("ESRI ASCII", Kind.GRID)
    AUSGEOID = ("AUSGeoid text", Kind.GRID)

    #: Any text that is nothing else. It may also list the nodes of a grid, or bare coefficients.
    TEXT = ("text", Kind.TABLE)
    WORKBOOK = ("Excel .xlsx", Kind.TABLE)
    NETCDF_POINTS = ("netCDF of points", Kind.TABLE)
    ICGEM_POINTS = ("ICGEM point list", Kind.TABLE)
    GRAVD = ("NGS GRAV-D lines", Kind.TABLE)
    BGI = ("BGI records", Kind.TABLE)

    GFC = ("ICGEM .gfc", Kind.MODEL)
    EGM = ("GeographicLib .egm", Kind.MODEL)

    RUN = ("TOML", Kind.RUN)

    def __init__(self, label: str, kind: Kind) -> None:
        self.label, self.kind = label, kind


_BY_MAGIC = {
    netcdf.MAGIC: Format.NETCDF,
    gdal.TIFF_MAGIC: Format.GEOTIFF,
    (b"DSAA", b"DSBB", b"DSRB"): Format.SURFER,
}
#: Binary formats without a magic number. Their first bytes can be anything.
_BINARY_BY_SUFFIX = {
    ".gtx": Format.GTX,
    ".bin": Format.NGS,
    ".byn": Format.BYN,
    ".err": Format.BYN,
    ".hgt": Format.HGT,
    ".cof": Format.EGM,
}
#: Patterns in the start of a text. The first that is found decides.
_BY_TEXT = {
    r"\ADSAA": Format.SURFER,
    r"\AEGMF-": Format.EGM,
    r"\A\s*(<\?xml[^>]*>\s*)?(<!--(?s:.*?)-->\s*)*<VRTDataset": Format.VRT,
    r"(?i)\A\s*n(cols|rows)\s": Format.ESRI,
    r"(?m)^[ \t]*latitude_parallels\s": Format.GDF,
    r"(?ms)^[ \t]*(number_of_points\s|description of columns).*^[ \t]*end_of_head": Format.ICGEM_POINTS,
    r"latlimit_north": Format.GDF,
    r"(?m)^[ \t]*(\w*gravity_constant[ \t]+[\d.]|gfct?[ \t]+\d+[ \t]+\d+[ \t])": Format.GFC,
    r"begin_of_head": Format.ISG,
    r"GEO\s*\S+\s+[NS]\s*\d+\s+\d+\s+[\d.]+\s+[EW]\s*\d+\s+\d+\s+[\d.]+\s": Format.AUSGEOID,
    r"(?m)\A\s*[A-Z]{2}\d{5}([ \t,;]+-?\d+([.,]\d+)?){4}[ \t,;]+9[678]\d{4}[.,]\d*[ \t]*$": Format.GRAVD,
    bgi.RECORD: Format.BGI,
    r"""(?m)^[ \t]*job[ \t]*=[ \t]*["']""": Format.RUN,
}
#: For when too little of a file is left to tell, so that its own reader can say what is missing.
_BY_SUFFIX = {
    ".gri": Format.GRAVSOFT,
    ".isg": Format.ISG,
    ".gdf": Format.GDF,
    ".vrt": Format.VRT,
    ".gfc": Format.GFC,
    ".egm": Format.EGM,
    ".toml": Format.RUN,
}

_TRANSLATE = "convert it with: gdal_translate FILE grid.tif"
_EXPORT = "export its points with: ogr2ogr -f CSV -lco GEOMETRY=AS_XY points.csv FILE"
_SAVE = "save it as .xlsx or .csv"
_UNPACK = "unpack it first (only .gz, .xz, .bz2 and zipped SRTM tiles are read packed)"
#: Formats that we know and do not read: a pattern at the start of the file, its name, and the way to convert it.
_UNSUPPORTED = (
    (rb"\x0e\x03\x13\x01", "an HDF4 file", _TRANSLATE),
    (rb"GRIB...[\x01\x02]", "a GRIB file", _TRANSLATE),
    (rb"EHFA_HEADER_TAG", "an ERDAS Imagine raster", _TRANSLATE),
    (rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", "a JPEG 2000 raster", _TRANSLATE),
    (rb"UHL1\d{7}[EW]", "a DTED tile", _TRANSLATE),
    (rb"NUM_OREC", "an NTv2 grid", _TRANSLATE),
    (rb"P5\r?\n(#|\d+ \d+\s)", "a PGM raster", _TRANSLATE),
    (rb"DatasetHeader Begin", "an ER Mapper raster", _TRANSLATE),
    (rb"..TNL GRID FILE", "a Trimble .ggf grid", "export it as text or GTX with Trimble's Grid Factory"),
    (rb"\0\0\x27\x0a\0\0\0\0", "a shapefile", _EXPORT),
    (rb"SQLite format 3", "a GeoPackage or SQLite database", f"{_EXPORT}; or, for a raster, {_TRANSLATE}"),
    (rb"(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*\"", "a JSON or GeoJSON file", _EXPORT),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html)", "a web page", "download the data file itself"),
    (rb"(\xef\xbb\xbf)?\s*<(\?xml|kml|gpx)", "an XML file, such as KML or GPX", _EXPORT),
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook (.xls)", _SAVE),
    (rb"PAR1[\x00-\x1f]", "a Parquet table", "pass pandas.read_parquet(FILE), or save that as .csv"),
    (rb"ARROW1\0", "a Feather table", "pass pandas.read_feather(FILE), or save that as .csv"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "save its arrays as netCDF or .csv"),
    (rb"\x93NUMPY", "a NumPy array without coordinates", "wrap it in an xarray.DataArray with 'lat' and 'lon'"),
    (rb"LASF.{20}\x01", "a LAS point cloud", "grid it to a GeoTIFF, for instance with PDAL"),
    (rb"%PDF-", "a PDF document", "copy its table to a .csv file"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", "use the data from which it was drawn"),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"\x1f\x9d", "a Unix .Z archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file itself with: git lfs pull"),
)
_UNSUPPORTED_BY_SUFFIX = {
    **dict.fromkeys((".bil", ".bsq", ".bip", ".flt"), ("a raw raster with a .hdr file", _TRANSLATE)),
    ".adf": ("an Arc/Info binary grid", _TRANSLATE),
    ".sdat": ("a SAGA grid", _TRANSLATE),
    ".gxf": ("a Geosoft exchange grid", _TRANSLATE),
    ".dbf": ("a dBASE table", _SAVE),
}
#: Text has fewer control characters than this share, even with a damaged stretch.
_BINARY_SHARE = 0.05


def recognise(path: PathLike, wanted: Kind | None = None) -> Format:
    """The format of a file or folder, from its content where that tells, and otherwise from its name.

    A format that gravkern does not read is an `InputError` that names it and the way to convert it.
    With `wanted`, so is a file of another kind. Plain text passes for any kind; netCDF and workbooks for a
    grid or a table.
    """
    found = _format_of(Path(path))
    if found is Format.NETCDF and wanted is not Kind.GRID and (wanted is Kind.TABLE or netcdf.holds_points(path)):
        found = Format.NETCDF_POINTS
    lists_nodes = found is Format.WORKBOOK and wanted is Kind.GRID
    if wanted is not None and found.kind is not wanted and found is not Format.TEXT and not lists_nodes:
        raise InputError(f"{path} is {found.label}: it holds {found.kind.value}, and not {wanted.value}")
    return found


def _format_of(path: Path) -> Format:
    """By a magic number, then by a binary suffix, then by the text, and last by any other suffix."""
    if path.is_dir():
        return Format.ZARR if zarr_store.is_meant_as_store(path) else Format.TILES
    start = read_start(path)
    suffix = suffix_of(path)
    for magic, found in _BY_MAGIC.items():
        if start.startswith(magic):
            return found
        if start and any(whole.startswith(start) for whole in magic):
            raise InputError(f"{path} is cut short: it holds only the first bytes of {found.label}; get it again")
    if start.startswith((b"PK\3\4", b"PK\5\6")):
        return _format_in_zip(path)
    if suffix in _BINARY_BY_SUFFIX:
        return _BINARY_BY_SUFFIX[suffix]

    text = start.decode(detect_encoding(start), "replace").lstrip("\ufeff")
    text = text.replace("\r", "\n")
    is_binary = len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > _BINARY_SHARE * len(text)
    if not is_binary:
        for pattern, found in _BY_TEXT.items():
            if re.search(pattern, text):
                return found
    _refuse_unsupported(path, start, is_binary)
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    return Format.GRAVSOFT if gravsoft.looks_like_gravsoft(text) else Format.TEXT


def _format_in_zip(path: Path) -> Format:
    """By the names in the archive."""
    if suffix_of(path) in (".xlsx", ".xlsm") or is_compressed(path):
        return Format.WORKBOOK
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name.lower() for name in archive.namelist()]
    except zipfile.BadZipFile as error:
        raise InputError(f"{path} is cut short: the zip archive has no table of contents; get it again") from error
    if "xl/workbook.xml" in names:
        return Format.WORKBOOK
    if any(name.endswith(".hgt") for name in names):
        return Format.HGT
    if "content.xml" in names:
        raise _unsupported(path, "an OpenDocument file", _SAVE)
    if "xl/workbook.bin" in names:
        raise _unsupported(path, "a binary Excel workbook (.xlsb)", _SAVE)
    raise _unsupported(path, f"a zip archive (of {', '.join(names[:3]) or 'nothing'})", _UNPACK)


def _refuse_unsupported(path: Path, start: bytes, is_binary: bool) -> None:
    for pattern, name, remedy in _UNSUPPORTED:
        if re.match(pattern, start, re.DOTALL):
            raise _unsupported(path, name, remedy)
    if suffix_of(path) in _UNSUPPORTED_BY_SUFFIX:
        raise _unsupported(path, *_UNSUPPORTED_BY_SUFFIX[suffix_of(path)])
    if is_binary:
        remedy = f"if it is a grid, try to {_TRANSLATE}. GTX, NGS, BYN and SRTM files must keep their usual suffix"
        raise _unsupported(path, "a binary file of an unknown format", remedy)


def _unsupported(path: Path, name: str, remedy: str) -> InputError:
    return InputError(f"{path} is {name}, which gravkern does not support; {remedy.replace('FILE', path.name)}")
