"""Where a workbook has errors such as #DIV/0!, which must not pass for missing values."""

import io
import posixpath
import struct
from collections.abc import Iterator
from zipfile import ZipFile

# A sheet's name, a row and a column from 0, and the error.
Errors = Iterator[tuple[str, int, int, str]]
# The record types of [MS-XLSB], section 2.3.
_ROW, _CELL_ERROR, _FORMULA_ERROR, _SHEET = 0, 3, 11, 156
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def in_xls(content: bytes) -> Errors:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    for sheet in book.sheets():
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    yield sheet.name, row, column, _error(cell.value)


def in_xlsb(archive: ZipFile) -> Errors:
    from defusedxml.ElementTree import fromstring

    links = fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    parts = {link.get("Id"): posixpath.join("xl", link.get("Target", "")) for link in links}
    for kind, sheet in _records(archive.read("xl/workbook.bin")):
        if kind != _SHEET:
            continue
        link, rest = _wide_text(sheet[8:])
        name, row = _wide_text(rest)[0], 0
        for each, record in _records(archive.read(parts[link].lstrip("/"))):
            if each == _ROW:
                (row,) = struct.unpack_from("<I", record)
            elif each in (_CELL_ERROR, _FORMULA_ERROR):
                yield name, row, struct.unpack_from("<I", record)[0], _error(record[8])


def in_ods(archive: ZipFile) -> Errors:
    from defusedxml.ElementTree import fromstring

    content = archive.read("content.xml")
    if b'value-type="error"' not in content:
        return
    for table in fromstring(content).iter(f"{_TABLE}table"):
        row = 0
        for line in table.iter(f"{_TABLE}table-row"):
            column = 0
            for cell in line:
                if any(
                    key.endswith("value-type") and cell.get(key) == "error" for key in cell.attrib
                ):
                    error = "".join(cell.itertext()).strip() or "#VALUE!"
                    yield table.get(f"{_TABLE}name", ""), row, column, error
                column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            row += int(line.get(f"{_TABLE}number-rows-repeated", 1))


def _error(code: int) -> str:
    from xlrd import error_text_from_code

    return str(error_text_from_code.get(code, "#VALUE!"))


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record's type and body. Type and length come first, seven bits to a byte."""
    position = 0
    while position < len(content):
        kind, position = _seven_bit_number(content, position)
        length, position = _seven_bit_number(content, position)
        yield kind, content[position : position + length]
        position += length


def _seven_bit_number(content: bytes, position: int) -> tuple[int, int]:
    number = shift = 0
    while content[position] & 0x80 and shift < 21:
        number |= (content[position] & 0x7F) << shift
        position, shift = position + 1, shift + 7
    return number | (content[position] & 0x7F) << shift, position + 1


def _wide_text(content: bytes) -> tuple[str, bytes]:
    end = 4 + 2 * struct.unpack_from("<I", content)[0]
    return content[4:end].decode("utf-16-le"), content[end:]
