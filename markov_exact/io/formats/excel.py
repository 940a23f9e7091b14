"""One sheet of an .xlsx workbook as a table."""

import datetime
import io
import warnings
from collections.abc import Iterator
from typing import Any

from ...core.errors import MarkovExactError
from ...core.extras import optional_module
from ..packing import Content, choose
from ..source import Source
from ..tables.table import Table
from .arrays import cell_text

_Rows = list[tuple[int, list[str]]]


def _cells(
    source: Source, line: int, values: tuple[Any, ...], formulas: tuple[Any, ...]
) -> Iterator[str]:
    for value, formula in zip(values, formulas, strict=True):
        if value.value is None and formula is not None and value.data_type != "str":
            raise source.error(line, "a formula has no stored value. Open and save the workbook.")
        if isinstance(value.value, datetime.date | datetime.time):
            raise source.error(
                line,
                f"{value.value} is a date, which a spreadsheet makes of 1/2. Enter =1/2, or format "
                "the cells as text.",
            )
        yield "" if value.value is None else cell_text(value.value)


def _rows(source: Source, values: Any, formulas: Any) -> _Rows:
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows, count = [], 0
    for line, pair in enumerate(zip(values.rows, formulas.values, strict=True), 1):
        source.check_bytes(4 * (count := count + len(pair[0]) + 1))
        cells = list(_cells(source, line, *pair))
        while cells and not cells[-1]:
            cells.pop()
        if cells and line > source.skip:
            rows.append((line, cells))
    return rows


def read(content: Content) -> Table:
    source, openpyxl = content.source, optional_module("openpyxl", "excel")
    if any(b"<!ENTITY" in part() for part in content.members.values()):
        raise source.error(None, "XML entity definitions are not read. Save the workbook again.")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content.data), read_only=True, data_only=only)
                for only in (True, False)
            )
            names = [
                s.title
                for s in values.worksheets
                if any(any(x is not None for x in row) for row in s.values)
            ]
            likely = [name for name in names if name.casefold() in ("edges", "links")] or names
            name = choose(source, names, likely, "sheet")
            rows = _rows(source, values[name], formulas[name])
    except MarkovExactError:
        raise
    except Exception as error:  # openpyxl lets a damaged file raise almost anything
        raise source.error(None, f"not a valid Excel workbook ({error}). Save it again.") from error
    if len(names) > 1 and not source.member:
        source.notice(
            None, f"the sheet {name!r} was read, and the other {len(names) - 1} were not."
        )
    return Table.of(source, ",", rows).trimmed()
