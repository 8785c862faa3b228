"""Invented tables in the layouts that agencies publish, as they are and as they are saved again."""

import csv
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pyrefICAR as icar
from pyrefICAR.errors import collect_notices
from pyrefICAR.files.cells import is_mark

from ..helpers import refused

IDS = ["01001", "01003", "01005", "01007", "01009", "01011"]
PEOPLE = [54531, 12319, 23373, 16483, 8611, 22048]
COUNTS = [14, 31, 22, 19, 12, 29]
HIDDEN = ["Suppressed", 31, 22, 19, 12, "Suppressed"]
DASHED = ["-", 31, 22, "-", 12, 29]


def lines(form, values=COUNTS):
    rows = zip(IDS, "ABCDEF", values, PEOPLE, strict=True)
    return "".join(form.format(id=a, name=f"{b}lby", y=y, n=n) + "\n" for a, b, y, n in rows)


WONDER_HEAD = '"Notes"\t"County"\t"County Code"\tDeaths\tPopulation\n'
WONDER_ROW = '\t"{name} County, ZZ"\t"{id}"\t{y}\t{n}'
WONDER_NOTES = '"---"\n"Dataset: Invented"\n' + '"1. A note of May 5,"\n"2021."\n"18"\n' * 80
CENSUS_HEAD = (
    '"GEO_ID","NAME","B1_001E","B1_001M",\n'
    '"Geography","Geographic Area Name","Estimate!!Total:","Margin of Error!!Total:",\n'
)
CENSUS_ROW = '"0500000US{id}","{name} County, Zedland",{y},'
DESTATIS_TOP = "GENESIS-Tabelle: 99999-01\nErfundene Fälle;;;\n- Stichtag 31.12. -;;;\n"
DESTATIS_ROW = "{id};   {name}, Landkreis;{y};{n}"
DESTATIS_END = '__________\n"Alle Werte sind\nerfunden."\n© Ein Amt, 2026\nStand: 01.02.2026\n'
TABNET_TOP = " Mortalidade - Zedland\nÓbitos p/Residênc por Município\nPeríodo:2019-2020\n"
TABNET_END = (
    " Fonte: MS/SVS - Sistema\n Notas:\n Em 2011, houve uma mudança; veja o documento\n"
    "Legenda:\n0; 0,0 - Dado numérico igual a 0 resultante de arredondamento\n"
)


def census(first, name):
    rest = [f'"{y}","7"' for y in COUNTS[len(first) :]]
    text = CENSUS_HEAD + lines(CENSUS_ROW, [*first, *rest])
    return ",", text, {"B1_001E": [*[name] * len(first), *COUNTS[len(first) :]]}


def destatis(headings, names):
    text = DESTATIS_TOP + headings + lines(DESTATIS_ROW) + DESTATIS_END
    return ";", text, {"row": IDS, **dict(zip(names, (COUNTS, PEOPLE), strict=True))}


# By name: the separator, the text, and columns that it must give.
LAYOUTS = {
    "wonder": (
        "\t",
        WONDER_HEAD + lines(WONDER_ROW, HIDDEN) + '"Total"\t\t\t127\t137365\n' + WONDER_NOTES,
        {"County Code": IDS, "Deaths": HIDDEN, "Population": PEOPLE},
    ),
    "wonder with subtotals": (
        "\t",
        WONDER_HEAD + lines(f'{WONDER_ROW}\n"Total"{WONDER_ROW}') + WONDER_NOTES,
        {"County Code": IDS, "Deaths": COUNTS},
    ),
    "wonder, a code that could be a year": (
        "\t",
        "Notes\tCounty\tCode\tDeaths\n\tAleut\t2013\tSuppressed\n" + lines("\t{name}\t{id}\t{y}"),
        {"Deaths": ["Suppressed", *COUNTS]},
    ),
    "wonder, its notes moved": (
        ",",
        "Code,Deaths,Population,NOTES\n" + lines("{id},{y},{n},\n{id},{y},{n},Total"),
        {"Deaths": COUNTS},
    ),
    "census": census([], None),
    "census, first without an estimate": census(['"-","**"'], "-"),
    "census, first three too small": census(['"N","N"'] * 3, "N"),
    "census, first not applicable": census(['"(X)","(X)"'], "(X)"),
    "census, first empty": census(['"",""'], ""),
    "census, first null": census(['"null","null"'], ""),
    "census, first top-coded": census(['"250,000+","***"'], "250,000+"),
    "census, one count": (
        ",",
        "GEO_ID,NAME,P1_001N\nGeography,Geographic Area Name, !!Total:\n"
        + lines("0500000US{id},{name},{y}"),
        {"P1_001N": COUNTS},
    ),
    "destatis, dates": destatis(";;31.12.2015;31.12.2015\n;;Fälle;Einw\n", ["Fälle", "Einw"]),
    "destatis, two dates": destatis(";;31.12.2015;31.12.2016\n;;Fälle;x\n", ["Fälle", "x"]),
    "destatis, a year and units": destatis(
        ";;2015;2015\n;;Alle Fälle;Alle Einwohner\n;;Anzahl;in %\n",
        ["Alle Fälle", "Alle Einwohner"],
    ),
    "destatis, years for names": destatis(";;Jahr;Jahr\n;;2019;2020\n", ["2019", "2020"]),
    "destatis, years over one name": destatis(";;2019;2020\n;;Anzahl;Anzahl\n", ["2019", "2020"]),
    "destatis, years over sexes": (
        ";",
        "Fälle;;;;;\n;;2019;;2020;\n;;m;w;m;w\n" + lines("{id};{name};{y};1;2;{n}"),
        {"2019 m": COUNTS, "2020 w": PEOPLE},
    ),
    "destatis, one column": (
        ";",
        "Tabelle: 9\n;;31.12.2015\n;;Fälle\n;;Anzahl\n" + lines("{id};{name};{y}", DASHED),
        {"row": IDS, "Fälle": DASHED},
    ),
    "destatis, a block for each date": (
        ";",
        ";;Fälle;Einw\n" + "".join(f"31.12.{x};;;\n{lines(DESTATIS_ROW)}" for x in (2019, 2020)),
        {"row": IDS * 2, "period": ["31.12.2019"] * 6 + ["31.12.2020"] * 6},
    ),
    "destatis, a year on each row": (
        ";",
        "Fälle;;;;\n;;;Art;Art\n;;;m;w\n"
        + "".join(lines(f"{x};{DESTATIS_ROW}") for x in (2020, 2019)),
        {"row": IDS * 2, "period": [2020] * 6 + [2019] * 6, "m": COUNTS * 2},
    ),
    "eurostat's sdmx": (
        ",",
        "DATAFLOW,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
        + lines("ESTAT:HLTH_X(1.0),Z{id},2020,{y},"),
        {"OBS_VALUE": COUNTS, "HLTH_X": COUNTS},
    ),
    "tabnet": (
        ";",
        f'{TABNET_TOP}"Município";"Óbitos"\n'
        + lines('"{id} {name}";{y}', DASHED)
        + f'"Total";94\n{TABNET_END}',
        {"Óbitos": DASHED},
    ),
    "tabnet by year": (
        ";",
        f'{TABNET_TOP}"Município";"2019";"2020";"Total"\n"Total";94;9;9\n'
        + lines('"{id} {name}";{y};{n};{n}', DASHED)
        + TABNET_END,
        {"2019": DASHED, "2020": PEOPLE, "Total": PEOPLE},
    ),
    "eurostat": (
        "\t",
        "freq,unit,geo\\TIME_PERIOD\t2019 \t2020 \n"
        + lines("A,NR,Z{id}\t{y}\t{n} e", [": c", "31 p", "22 ", ": z", "12 bp", ": @C"]),
        {"geo": [f"Z{x}" for x in IDS], "2019": [": c", 31, 22, ":", 12, ": c"], "2020": PEOPLE},
    ),
    "eurostat's sheet": (
        ";",
        "Data extracted on 01/02/2026 from [ESTAT];;;;;\nDataset:;Invented [x_1];;;;\n\n"
        "Time frequency;;Annual;;;\nUnit of measure;;Number;;;\nSex;;Total;;;\n\n"
        "TIME;TIME;2019;;2020;\nGEO (Codes);GEO (Labels);;;;\n"
        + lines("Z{id};{name};{y};p;{n};")
        + "\nSpecial value;;;;;\n:;not available;;;;\nAvailable flags:;;;;;\np;provisional;;;;\n",
        {"GEO (Codes)": [f"Z{x}" for x in IDS], "2019": COUNTS, "2020": PEOPLE},
    ),
    "names for ids, the first in words": (
        ",",
        "county,deaths\n" + lines("{name},{y}", ["no data", *COUNTS[1:]]),
        {"deaths": ["no data", *COUNTS[1:]]},
    ),
    "first values that could be years": (
        ",",
        "county,a,b\nZed,1999,2005\n" + lines("{name},{y},{n}"),
        {"a": [1999, *COUNTS]},
    ),
    "settings above two columns": (
        ",",
        "Dataset:,Deaths\nYear:,2020\nid,y\n" + lines("Z{id},{y}", [*COUNTS[:5], ""]) + "Note: z\n",
        {"y": [*COUNTS[:5], ""]},
    ),
    "totals that are a level": (
        ",",
        "sex,id,y\n" + lines("Total,{id},{y}") + lines("Male,{id},{y}"),
        {"y": COUNTS * 2},
    ),
    "last regions without values": (
        ",",
        "id,name,y\n" + lines("{id},{name},{y}", [*COUNTS[:4], "", ""]) + "Source: a census\n",
        {"id": IDS},
    ),
}


def saved_again(separator, text, folder):
    """As it came, and as a spreadsheet saves it: every line padded, and quoted only at need."""
    rows = list(csv.reader(io.StringIO(text), delimiter=separator))
    rows = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
    (folder / "as_published.xls").write_text(text, encoding="utf-8", newline="\r\n")
    for mark, encoding in ((",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")):
        with (folder / f"{encoding}.csv").open("w", newline="", encoding=encoding) as stream:
            csv.writer(stream, delimiter=mark).writerows(rows)
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([int(x) if re.fullmatch("[1-9][0-9]*", x) else x or None for x in row])
    book.save(folder / "book.xlsx")
    return sorted(folder.iterdir())


def texts(cells):
    return ["" if pd.isna(cell) else str(cell).removesuffix(".0") for cell in cells]


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_reads_the_same_however_it_is_saved(name, tmp_path):
    separator, text, expected = LAYOUTS[name]
    for file in saved_again(separator, text, tmp_path):
        table = icar.read_table(file)
        found = {column: texts(table.get(column, ())) for column in expected}
        assert found == {column: texts(cells) for column, cells in expected.items()}, file.name


def read(text, folder, **options):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    with collect_notices(forward=False) as notices:
        return icar.read_table(folder / "t.csv", **options), " ".join(notices)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("wonder", "skipped 1 row of totals (line 8)"),
        ("wonder", "skipped 242 lines below the table"),
        ("eurostat", "flags ('p', 'z', 'bp', 'e') off 9 cells"),
        ("destatis, dates", "The names are from line 5; choose another with header="),
    ],
)
def test_what_is_left_out_is_said(name, said, tmp_path):
    assert said in read(LAYOUTS[name][1], tmp_path)[1]


def test_the_census_describes_its_columns(tmp_path):
    labels = read(LAYOUTS["census"][1], tmp_path)[0].attrs["labels"]
    assert (labels["B1_001E"], labels["B1_001M"]) == ("Total", "Margin of Error, Total")


def test_a_dash_among_decimals_is_missing_but_not_in_silence(tmp_path):
    table, said = read("id;rate\n" + lines("{id};{y}", ["-", *["1,5"] * 5]), tmp_path)
    np.testing.assert_array_equal(table["rate"], [np.nan, *[1.5] * 5])
    assert "dashes in 'rate'" in said


def test_header_chooses_the_line_of_the_names(tmp_path):
    text = "A title\n\nid,name,Estimate of y\ncode,place,y\n" + lines("{id},{name},{y}")
    for file in saved_again(",", text, tmp_path):
        for header, name in ((None, "y"), (3, "Estimate of y"), (4, "y")):
            assert icar.read_table(file, header=header)[name].tolist() == COUNTS
        for header in (2, 99):
            with refused(f"nothing on line {header}"):
                icar.read_table(file, header=header)
    assert list(read("1,2\n3,4\n5,6\n", tmp_path, header=1)[0]) == ["1", "2"]
    for header in (0, "3", True, 1.5):
        with refused("counted from 1"):
            read(text, tmp_path, header=header)
    pd.DataFrame({"y": COUNTS}).to_stata(tmp_path / "t.dta")
    with refused("Leave out header="):
        icar.read_table(tmp_path / "t.dta", header=1)


def test_a_row_that_is_cut_short_is_no_note(tmp_path):
    with refused("line 8", "2 fields"):
        read("id,y,n\n" + lines("{id},{y},{n}") + "01013,4\nSource: a census\n", tmp_path)


@pytest.mark.parametrize("separator", ",;\t")
def test_a_preamble_of_any_length(separator, tmp_path):
    preamble = "".join(
        f"{i} is a note{', as said' * (i % 2)}{' so' * (i % 5)}\n" for i in range(250)
    )
    text = preamble + ("id,y,n\n" + lines("{id},{y},{n}") * 100).replace(",", separator)
    assert read(text, tmp_path)[0]["y"].tolist() == COUNTS * 100


def test_marks():
    marks = ["Suppressed", "*", "*****", "<5", "< 11", "3 or fewer", "-", "(X)", "[c]", ": c"]
    assert all(map(is_mark, marks))
    assert not any(map(is_mark, ["", "NA", "5", "-5", "urban", "18-24", "5 p", 5, None]))
