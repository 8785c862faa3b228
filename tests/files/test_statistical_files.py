"""Tables of R, Stata, SPSS and SAS."""

import gzip
from datetime import datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

import pyrefICAR as icar
from pyrefICAR.errors import collect_notices

from ..helpers import SAVED_BY_R, refused


@pytest.mark.parametrize(
    "file",
    sorted(file for start in ("table*", "labelled*", "codes*") for file in SAVED_BY_R.glob(start)),
    ids=lambda file: file.name,
)
def test_what_r_saves(file):
    table = icar.read_table(file)
    assert table["code"].tolist() == [f"0{1000 + 7 * i}" for i in (*range(2, 11), 16)]
    assert table["name"][:3].tolist() == ['The "Old", Town; East', "Doña Ana", "New St. John's a"]
    assert_array_equal(table["rate"], [np.nan, *np.arange(2, 11) / 4])
    # haven writes no labels for SAS.
    levels = [1, 2] if file.suffix == ".sas7bdat" else ["far north", "deep south"]
    assert table["area"].tolist() == levels * 5


@pytest.mark.parametrize("name", ["labelled.rds", "labelled.dta", "labelled.sav"])
def test_labels_make_a_factor_only_if_every_value_has_one(name):
    with pytest.warns(icar.Notice, match=r"some values of 'rooms' .*9 is '9 or more'"):
        table = icar.read_table(SAVED_BY_R / name)
    assert table["rooms"].tolist() == [*range(1, 10), 9]
    assert table["area"].cat.categories.tolist() == ["far north", "deep south"]
    assert table["answer"][:4].tolist() == ["yes", "other (2)", "other (3)", "yes"]
    assert icar.read_table(SAVED_BY_R / name, text="answer")["answer"][:3].tolist() == [1, 2, 3]


def test_a_labelled_id_is_matched_by_its_number(tmp_path):
    data = icar.simulate(graph := icar.Graph.chain(12), seed=1).assign(key=range(101, 113))
    labels = {"key": {key: f"Region {key}" for key in data["key"]}}
    pyreadstat.write_sav(data[::-1], str(tmp_path / "t.sav"), variable_value_labels=labels)
    named = icar.Graph(graph.adjacency, ids=data["key"])
    found = icar.select("y ~ x1", tmp_path / "t.sav", named, id="key")
    assert found.inclusion["x1"] == pytest.approx(
        icar.select("y ~ x1", data, graph).inclusion["x1"]
    )


def test_statas_years_and_quarters_are_numbers_and_its_days_are_dates(tmp_path):
    table = pd.DataFrame({"year": [1998, 2020], "quarter": [160, 161], "day": [0, 366]})
    formats = {"year": "%ty", "quarter": "%tq", "day": "%td"}
    pyreadstat.write_dta(table, str(tmp_path / "t.dta"), variable_format=formats)
    found = icar.read_table(tmp_path / "t.dta")
    assert found[["year", "quarter"]].to_numpy().tolist() == [[1998, 160], [2020, 161]]
    assert found["day"].dt.year.tolist() == [1960, 1961]


@pytest.mark.parametrize("kind", ["sav", "zsav", "por", "xpt"])
def test_other_files_of_spss_and_sas(kind, tmp_path):
    table, file = pd.DataFrame({"Y": [1.5, np.nan], "G": ["01", "b"]}), tmp_path / f"t.{kind}"
    write = getattr(pyreadstat, {"por": "write_por", "xpt": "write_xport"}.get(kind, "write_sav"))
    write(table, str(file), **({"compress": True} if kind == "zsav" else {}))
    pd.testing.assert_frame_equal(icar.read_table(file), table, check_dtype=False)


@pytest.mark.parametrize("name", ["table.rds", "labelled.sav", "labelled.dta", "codes.sas7bdat"])
def test_a_file_that_is_cut_short_is_refused(name, tmp_path):
    whole = (SAVED_BY_R / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    with refused(name, "whole"):
        icar.read_table(tmp_path / name)


def test_a_stata_file_that_has_lost_its_labels(tmp_path):
    whole = (SAVED_BY_R / "labelled.dta").read_bytes()
    (tmp_path / "t.dta").write_bytes(whole[: whole.index(b"<lbl>")])
    with refused("cut short"):
        icar.read_table(tmp_path / "t.dta")


def test_an_r_file_with_no_table():
    with refused("class 'nb'", "no data frame"):
        icar.read_table(SAVED_BY_R / "named_nb.rds")


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("t.pdf", b"%PDF-1.4 a,b\n1,2", "a PDF document"),
        ("t.csv", b"MATLAB 5.0 MAT-file", "a MATLAB file"),
        ("t.xlsb", b"PK\x03\x04", "a binary Excel workbook"),
        ("t.kml", b"<?xml", "KML"),
        ("t.xls", b"<html><table>", "a web page"),
        ("t.xlsx", b"a,b\n1,2\n", "text"),
        ("t.stswm", b"\0\1", "a Stata weights object"),
        ("t.csv.gz", gzip.compress(b"<stata_dta>"), "a Stata file"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, content, kind, tmp_path):
    (tmp_path / name).write_bytes(content)
    for read in (icar.read_table, icar.Graph):
        with refused(name, kind):
            read(tmp_path / name)


@pytest.mark.parametrize("name", ["table.rds", "table.RData", "labelled.sav", "labelled.dta"])
def test_a_misnamed_file_is_told_its_extension(name, tmp_path):
    (tmp_path / "t.csv").write_bytes((SAVED_BY_R / name).read_bytes())
    with refused(f"({(SAVED_BY_R / name).suffix})"):
        icar.read_table(tmp_path / "t.csv")


@pytest.mark.parametrize("kind", ["dta", "sav"])
@pytest.mark.parametrize("form", ["R{}", "{}"])
def test_an_encoded_id_is_matched_by_its_labels(form, kind, tmp_path):
    """As text, 10 sorts before 2, so the codes 1 to 12 would match the wrong regions."""
    ids = [form.format(i) for i in range(1, 13)]
    graph = icar.Graph(icar.Graph.chain(12).adjacency, ids=ids)
    data = icar.simulate(icar.Graph.chain(12), seed=1).assign(key=ids)
    labels = dict(enumerate(sorted(ids), 1))
    encoded = data.assign(key=[sorted(ids).index(key) + 1 for key in ids])
    write, file = getattr(pyreadstat, f"write_{kind}"), tmp_path / f"t.{kind}"
    write(encoded, str(file), variable_value_labels={"key": labels})
    options = {"id": "key", "precision": np.arange(1, 13)}
    found, expected = (icar.fit("y ~ x1", table, graph, **options) for table in (file, data))
    assert "matched by its labels" in found.notices[0]
    np.testing.assert_allclose(found.summary(), expected.summary())
    np.testing.assert_allclose(found.predict(file)["fitted"], expected.regions["fitted"])


def stata_file(file, word, encoding, version):
    """With the word as a cell, a value's label and a variable's label, in these very bytes."""
    raw = word.encode(encoding)
    stand_in = "Q" * len(raw)
    pd.DataFrame({"name": [stand_in], "note": [stand_in], "kind": [1]}).to_stata(
        file,
        version=version,
        value_labels={"kind": {1: stand_in}},
        variable_labels={"name": stand_in},
        convert_strl=["note"] if version > 114 else None,
    )
    file.write_bytes(file.read_bytes().replace(stand_in.encode(), raw))
    return file


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize(
    ("word", "encoding", "given"),
    [("Москва", "cp1251", "cp1251"), ("Doña Ana", "utf-8", None), ("Œuvré", "cp1252", None)],
)
def test_the_text_of_a_stata_file(word, encoding, given, version, tmp_path):
    with collect_notices(forward=False) as notices:
        table = icar.read_table(
            stata_file(tmp_path / "t.dta", word, encoding, version), encoding=given
        )
    assert table.loc[0, ["name", "note", "kind"]].tolist() == [word] * 3
    assert table.attrs["labels"] == {"name": word}
    assert ["encoding=" in notice for notice in notices] == [True] * (encoding == "cp1252")


def test_a_wrong_encoding_is_refused(tmp_path):
    for encoding in ("utf-8", "klingon"):
        with refused(encoding, "encoding="):
            icar.read_table(
                stata_file(tmp_path / "t.dta", "Москва", "cp1251", 117), encoding=encoding
            )


@pytest.mark.parametrize(("suffix", "kind"), [("sav", "sav"), ("xpt", "xport")])
def test_the_text_and_labels_of_spss_and_sas(suffix, kind, tmp_path):
    table, file = pd.DataFrame({"NAME": ["QQQQQQ"], "Y": [1.0]}), tmp_path / f"t.{suffix}"
    getattr(pyreadstat, f"write_{kind}")(table, str(file), column_labels={"Y": "Deaths"})
    assert icar.read_table(file).attrs["labels"] == {"Y": "Deaths"}
    file.write_bytes(file.read_bytes().replace(b"QQQQQQ", "Москва".encode("cp1251")))
    with refused("encoding="):
        icar.read_table(file)
    assert icar.read_table(file, encoding="cp1251")["NAME"][0] == "Москва"


def test_a_time_in_an_r_file_keeps_its_zone(tmp_path):
    with pytest.warns(icar.Notice, match="'local' name no known zone"):
        table = icar.read_table(SAVED_BY_R / "times.rds")
    icar.write_table(table, tmp_path / "t.xlsx")
    for found in (table, icar.read_table(tmp_path / "t.xlsx")):
        assert found["berlin"].dt.strftime("%F %R").tolist() == [
            "2021-01-01 00:30",
            "2021-07-01 00:30",
        ]
    assert str(table["utc"][0]) == "2020-12-31 23:30:00"
    assert table["local"][0] == datetime.fromtimestamp(table["berlin"][0].timestamp())
    assert table.attrs["labels"] == {"y": "Deaths, all ages"}


def test_a_workspace_with_a_fitted_model_is_not_called_damaged():
    with refused("only R can read", "glm", 'load("with_glm.RData"); saveRDS('):
        icar.read_table(SAVED_BY_R / "with_glm.RData")
