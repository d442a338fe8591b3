"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile

from smallarea.core.errors import InputError
from smallarea.inputs import error_cells
from smallarea.inputs.grids import Grids, as_grid

WORKBOOK_PARTS = frozenset({"xl/workbook.xml", "xl/workbook.bin", "content.xml"})
_UNCOMPUTED_FORMULA = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_PERCENT_STYLE = re.compile(rb'<cellXfs.*numFmtId="(?:9|10)".*</cellXfs>|formatCode="[^"]*0%', re.S)
_STRICT_NAMESPACE = re.compile(
    rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/"
)


def zipped_workbook(path: str, content: bytes, notes: list[str]) -> Grids:
    """Read an .xlsx, .xlsb or .ods file."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if "xl/workbook.bin" in names:
            return _with_errors(content, error_cells.in_xlsb(archive))
        if "content.xml" in names:
            return _with_errors(content, error_cells.in_ods(archive))
        for name in names:
            if name.startswith("xl/worksheets/") and (
                cell := _UNCOMPUTED_FORMULA.search(archive.read(name))
            ):
                raise InputError(
                    f"{path}, cell {cell[1].decode()}: a formula with no saved value. "
                    "Open the workbook and save it again."
                )
        if "xl/styles.xml" in names and _PERCENT_STYLE.search(archive.read("xl/styles.xml")):
            notes.append("cells formatted as a percent are read as stored (12% is 0.12)")
        strict = _STRICT_NAMESPACE.search(archive.read("xl/workbook.xml"))
        return _xlsx(_transitional(archive) if strict else content)


def old_workbook(path: str, content: bytes, notes: list[str]) -> Grids:
    """Read an .xls file."""
    return _with_errors(content, error_cells.in_xls(content))


def _xlsx(content: bytes) -> Grids:
    import openpyxl

    grids = {}
    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True):
        # The size that a sheet states for itself is often wrong.
        sheet.reset_dimensions()
        grids[sheet.title] = as_grid(sheet.iter_rows(values_only=True))
    return grids


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """Rename Strict Open XML's namespaces to the usual ones, which alone openpyxl knows."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as renamed:
        for name in archive.namelist():
            usual = rb"http://schemas.openxmlformats.org/\1/2006/"
            renamed.writestr(name, _STRICT_NAMESPACE.sub(usual, archive.read(name)))
    return copy.getvalue()


def _with_errors(content: bytes, errors: error_cells.Errors) -> Grids:
    """Read with calamine, and put back the errors that it returns as empty cells."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    grids = {
        name: as_grid(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
        for name in book.sheet_names
    }
    for name, row, column, error in errors:
        grid = grids[name]
        grid += [[] for _ in range(row + 1 - len(grid))]
        grid[row] += [""] * (column + 1 - len(grid[row]))
        grid[row][column] = error
    return grids
