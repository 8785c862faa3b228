import re
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import pytest
import xlwt
from odf import opendocument, style, table, text

import pyrefICAR as icar
from pyrefICAR.errors import collect_notices

from ..helpers import refused

GRAPH = icar.Graph.chain(12)
DATA = icar.simulate(GRAPH, seed=1).round(3)[["y", "x1", "x2"]].reset_index(drop=True)


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in [list(DATA), *DATA.to_numpy().tolist()]:
        book.active.append(row)
    return book


@pytest.fixture
def file(tmp_path):
    return tmp_path / "t.xlsx"


def assert_data(found):
    pd.testing.assert_frame_equal(found[list(DATA)], DATA)


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_on_request(state, book, file):
    old = book.create_sheet("old", 0)
    for row in (["y", "x1"], [1, 2]):
        old.append(row)
    old.sheet_state, book.active = state, 1
    book.save(file)
    with pytest.warns(icar.Notice, match=r"'old' \(hidden\).*'Sheet' was read"):
        assert_data(icar.read_table(file))
    assert icar.read_table(file, sheet="old").to_numpy().tolist() == [[1, 2]]


@pytest.mark.parametrize("formula", ["y ~ x1", "x1 ~ y", "y ~ ."])
def test_formulas_with_no_saved_value(formula, book, file):
    book.active["B4"] = "=C4*2"
    book.save(file)
    with refused("'x1'", "formulas with no saved value", "B4"):
        icar.fit(formula, file, GRAPH)
    assert icar.fit("y ~ x2", file, GRAPH).n_missing == 0


@pytest.mark.parametrize("formula", ["y ~ x1", "x1 ~ y"])
def test_merged_cells(formula, book, file):
    book.active.merge_cells("B3:B4")
    book.save(file)
    with refused("'x1'", "merged cells (B3:B4)", "Unmerge"):
        icar.fit(formula, file, GRAPH)
    book.active.unmerge_cells("B3:B4")
    book.active["B4"] = DATA["x1"][2]
    book.save(file)
    assert_data(icar.read_table(file))


def test_a_merged_title_is_only_a_title(book, file):
    book.active.insert_rows(1)
    book.active["A1"] = "Regions in 2020"
    book.active.merge_cells("A1:C1")
    book.save(file)
    assert_data(icar.read_table(file))


def test_a_stray_cell_is_skipped_by_name(book, file):
    book.active["XFD1048576"] = "x"
    book.save(file)
    with pytest.warns(icar.Notice, match="XFD1048576"):
        assert_data(icar.read_table(file))


def test_opendocument(tmp_path):
    book = opendocument.OpenDocumentSpreadsheet()
    hidden = style.Style(name="unseen", family="table")
    hidden.addElement(style.TableProperties(display="false"))
    book.automaticstyles.addElement(hidden)
    for sheet, rows in (
        (table.Table(name="old", stylename=hidden), [[1, 2]]),
        (table.Table(name="new"), DATA.to_numpy().tolist()),
    ):
        for values in [list(DATA)[: len(rows[0])], *rows]:
            sheet.addElement(row := table.TableRow())
            for value in values:
                number = {"valuetype": "float", "value": value}
                cell = table.TableCell(**({"valuetype": "string"} if value in DATA else number))
                cell.addElement(text.P(text=str(value)))
                row.addElement(cell)
            row.addElement(table.TableCell(numbercolumnsrepeated=16_000))
        sheet.addElement(table.TableRow(numberrowsrepeated=1_000_000))
        book.spreadsheet.addElement(sheet)
    book.save(tmp_path / "t.ods")
    assert_data(icar.read_table(tmp_path / "t.ods"))


@pytest.mark.parametrize("units", [["-", "-", "-"], ["---", "km", "%"], ["–", "(%)", "–"]])
def test_a_row_of_units(units, book, file, tmp_path):
    book.active.insert_rows(2)
    for cell, unit in zip(book.active[2], units, strict=True):
        cell.value = unit
    book.save(file)
    pd.DataFrame(book.active.values).to_csv(tmp_path / "t.csv", header=False, index=False)
    for saved in (file, tmp_path / "t.csv"):
        with pytest.warns(icar.Notice, match="1 line under the header"):
            assert_data(icar.read_table(saved))


@pytest.mark.parametrize(
    ("second", "n_rows"),
    [("-,km", 6), ("code,-", 6), ("-,n/a", 6), ("-,-", 6), ("r9,-", 7), ("9,-", 7)],
)
def test_dashes_are_units_only_if_they_name_no_region(second, n_rows, tmp_path):
    (tmp_path / "t.csv").write_text(f"id,y\n{second}\n" + "".join(f"r{i},{i}\n" for i in range(6)))
    assert len(icar.read_table(tmp_path / "t.csv")) == n_rows


def test_formulas_with_no_saved_value_in_an_old_workbook(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("regions")
    for i, row in enumerate([list(DATA), *DATA.to_numpy().tolist()]):
        for j, value in enumerate(row):
            sheet.write(i, j, xlwt.Formula("B4*2") if (i, j) == (3, 0) else value)
    book.save(tmp_path / "t.xls")
    with refused("'y'", "formulas with no saved value", "A4"):
        icar.fit("y ~ x1", tmp_path / "t.xls", GRAPH)


def test_placeholder_zeros_are_told_from_values_column_by_column(book, file, tmp_path):
    """XlsxWriter saves 0 for a formula, unless it is given the value."""
    book.active["A4"], book.active["B4"], book.active["B5"] = "=2+2", "=1+1", "=1-1"
    book.save(tmp_path / "bare.xlsx")
    with zipfile.ZipFile(tmp_path / "bare.xlsx") as bare, zipfile.ZipFile(file, "w") as saved:
        for part in bare.namelist():
            content = (
                bare.read(part).decode().replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
            )
            content = content.replace("1+1</f><v>", "1+1</f><v>2").replace("<v></v>", "<v>0</v>")
            saved.writestr(part, content)
    with refused("'y'", "formulas with no saved value", "A4"):
        icar.fit("y ~ x2", file, GRAPH)
    assert icar.fit("x1 ~ x2", file, GRAPH).regions["observed"][2:4].tolist() == [2, 0]


def test_a_name_that_is_a_formula_with_no_saved_value(book, file):
    book.active["B1"] = '="x"&1'
    book.save(file)
    with pytest.warns(icar.Notice, match="name in B1 is a formula with no saved value"):
        icar.read_table(file)


def test_a_name_merged_over_two_rows_of_headings(book, file):
    for row, value in enumerate(["x3", *DATA["y"]], 1):
        book.active.cell(row, 4, value)
    book.active.insert_rows(1)
    book.active["A1"], book.active["B1"] = "y", "Covariates"
    book.active.merge_cells("A1:A2")
    book.active.merge_cells("B1:D1")
    book.save(file)
    assert_data(icar.read_table(file))


def test_a_long_wait_is_announced_at_once(book, file, monkeypatch):
    monkeypatch.setattr("pyrefICAR.files.sheets.SLOW_CELLS", 20)
    book.save(file)
    with collect_notices(forward=False), pytest.warns(icar.Notice, match="39 cells.*as CSV"):
        assert_data(icar.read_table(file))


def rewritten(file, change):
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content) if "worksheets/" in name else content)


SPELLINGS = {
    "as saved": lambda xml: xml,
    "no dimension": lambda xml: re.sub(r"<dimension[^>]*>", "", xml),
    "prefixed": lambda xml: re.sub(r"(</?)(?=\w)", r"\1x:", xml).replace("xmlns=", "xmlns:x="),
    "no addresses": lambda xml: re.sub(r' r="[A-F]([0-9]{1,3})"', "", xml),
    "empty rows after": lambda xml: xml.replace(
        "</sheetData>", "".join(f'<row r="{i}"/>' for i in range(402, 20_000)) + "</sheetData>"
    ),
}


@pytest.mark.parametrize("route", ["whole", "in pieces", "stray"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_kind_of_cell_however_the_sheet_is_spelled(spelling, route, file, monkeypatch):
    if route == "in pieces":
        monkeypatch.setattr("pyrefICAR.files.xlsx._PIECE", 0)
    book, day = openpyxl.Workbook(), datetime(2021, 1, 1)
    book.active.append(["id", "y", "day", "flag", "broken", "pending"])
    for i in range(400):
        broken, pending = ("#DIV/0!", "=1+1") if i == 398 else (i, i)
        book.active.append([f" r{i} & co", i / 2, day + timedelta(i / 2), i > 0, broken, pending])
    if stray := route == "stray":
        book.active["XFD1048576"] = "x"
    book.save(file)
    rewritten(file, SPELLINGS[spelling])
    with collect_notices(forward=False) as notices:
        found = icar.read_table(file)
    assert found.iloc[3].tolist() == ["r3 & co", 1.5, datetime(2021, 1, 2, 12), True, 3, 3]
    assert found["y"].tolist() == [i / 2 for i in range(400)]
    assert [dtype.kind for dtype in found.dtypes[1:]] == list("fMbff")
    assert found.isna().sum().tolist() == [0, 0, 0, 0, 1, 1]
    assert (len(found), len(notices)) == (400, 1 + stray)
    assert "'pending' has formulas with no saved value (first in F400)" in notices[-1]
