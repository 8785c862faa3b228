import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapefile
from numpy.testing import assert_allclose

import pyrefICAR as icar

from ..helpers import refused

GRAPH = icar.Graph.chain(12)
RNG = np.random.default_rng(1)
CLEAN = pd.DataFrame(
    {
        "name": [f"Doña Ana {i}" for i in range(12)],
        "y": RNG.uniform(-5, 5, 12).round(2),
        "income": RNG.integers(1000, 90_000, 12),
        "share": RNG.uniform(0, 100, 12).round(1),
    }
)


def assert_clean(table):
    pd.testing.assert_frame_equal(table[list(CLEAN)], CLEAN, check_dtype=False)


@pytest.mark.parametrize("seed", range(80))
def test_any_way_of_saving_text_reads_the_same(seed, tmp_path):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    separator, pad = pick(",", ";", "\t", "|", " "), pick("", " ")
    marks = str.maketrans(".,", ",.") if separator != "," and pick(0, 1) else {}
    money, percent = pick("{}", "{:,}", "${:,}", "{:,} €"), pick("{}", "{}%", "{} %")
    rows = [list(CLEAN)]
    for name, y, income, share in CLEAN.itertuples(index=False):
        rows.append(
            [
                name,
                *(
                    cell.translate(marks)
                    for cell in (str(y), money.format(income), percent.format(share))
                ),
            ]
        )
    rows.insert(5, pick([], [""] * 4))
    rows = (
        pick([], [["Table 1: counties, 2020"]], [["Counties", "", "", ""], []])
        + rows
        + pick([], [["Source: a census"]])
    )
    with (tmp_path / "t.txt").open(
        "w", newline="", encoding=pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    ) as stream:
        writer = csv.writer(
            stream,
            delimiter=separator,
            lineterminator=pick("\n", "\r\n", "\r"),
            quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        )
        writer.writerows([[f"{pad}{cell}{pad}" for cell in row] for row in rows])
    assert_clean(icar.read_table(tmp_path / "t.txt"))


@pytest.mark.parametrize("name", ["t.xlsx", "t.ods", "t.parquet", "t.dta", "t.dbf", "t.csv.gz"])
def test_other_formats(name, tmp_path):
    file = tmp_path / name
    if name == "t.dbf":
        with file.open("wb") as stream, shapefile.Writer(dbf=stream, encoding="cp1252") as writer:
            for column in CLEAN:
                writer.field(
                    column, "C" if column == "name" else "N", decimal=2 * (column != "name")
                )
            for row in CLEAN.itertuples(index=False):
                writer.record(*row)
    else:
        method = {"xlsx": "excel", "ods": "excel", "dta": "stata", "gz": "csv"}.get(
            file.suffix[1:], "parquet"
        )
        getattr(CLEAN, f"to_{method}")(
            file, **({"startrow": 2, "startcol": 1} if method == "excel" else {})
        )
    assert_clean(icar.read_table(file))
    file.write_bytes(file.read_bytes()[:150])
    with refused(name):
        icar.read_table(file)


def test_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as writer:
        CLEAN[:3].to_excel(writer, sheet_name="first")
        CLEAN.to_excel(writer, sheet_name="second")
    with pytest.warns(icar.Notice, match="'first' was read"):
        icar.read_table(tmp_path / "t.xlsx")
    assert_clean(icar.read_table(tmp_path / "t.xlsx", sheet="second"))
    with refused("'first', 'second'"):
        icar.read_table(tmp_path / "t.xlsx", sheet="third")


def with_cell(cell, column):
    table = CLEAN.astype({column: str}).set_index("name")
    table.iloc[4, table.columns.get_loc(column)] = cell
    return table, icar.Graph(GRAPH.adjacency, ids=table.index)


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "#N/A", ".", "-", "NULL", " nan "])
def test_spellings_of_a_missing_value(cell):
    assert icar.fit("y ~ share", *with_cell(cell, "y")).predictions.index.tolist() == ["Doña Ana 4"]
    with refused("'share'", "missing", "Doña Ana 4"):
        icar.fit("y ~ share", *with_cell(cell, "share"))


@pytest.mark.parametrize("cell", ["(D)", "1,2O0", "<5", "12,5", "1_000", "3.1.4", "5 to 10"])
def test_one_bad_cell_is_named_and_never_makes_a_factor(cell, tmp_path):
    table, graph = with_cell(cell, "share")
    table.to_csv(tmp_path / "t.csv")
    for data in (table, tmp_path / "t.csv"):
        with refused("'share'", f"'{cell}'", "Doña Ana 4"):
            icar.select("y ~ share", data, graph, id="name")


def test_one_slip_does_not_turn_thousands_into_decimals():
    table = CLEAN.assign(income=[*(f"{value:,}" for value in CLEAN["income"][:-1]), "1,20"])
    with refused("'income'"):
        icar.select("y ~ income", table, GRAPH)


def test_a_truly_ambiguous_mark_is_refused_until_it_is_settled(tmp_path):
    file = tmp_path / "t.csv"
    file.write_text(
        "y;x\n"
        + "".join(f"{i % 5};{v // 1000}.{v % 1000:03}\n" for i, v in enumerate(CLEAN["income"]))
    )
    with refused("'x'", "decimal mark", "--decimal"):
        icar.select("y ~ x", file, GRAPH)
    assert_allclose(icar.read_table(file, decimal=",")["x"], CLEAN["income"])
    assert_allclose(icar.read_table(file, decimal=".")["x"], CLEAN["income"] / 1000)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("a,b,c\n1,2,3\n4,5,6\n7,8", ["line 4", "2 fields"]),
        ("a,b\n1,2\n3,1,200\n5,6\n", ["line 3", "3 fields"]),
        ('a,b\n1,2\n3,"4\n5,6\n', ["line 3", "quotation"]),
        ("1,2\n3,4\n", ["line 1", "header"]),
        ("a,b\n", ["no rows"]),
        ("\n", ["empty"]),
        ("a,b\n1,\0\0\n", ["line 2", "binary"]),
    ],
)
def test_damaged_text(text, parts, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with refused(*parts):
        icar.read_table(tmp_path / "t.csv")


@pytest.mark.parametrize(
    "second", ["Geographic Area,Rate of crime,Median income,Share poor", ",,USD,percent"]
)
def test_a_second_header_and_a_block_of_notes(second, tmp_path):
    header, *rows = CLEAN.to_csv(index=False).splitlines()
    notes = ['"---"', '"Dataset: deaths by county"', *['"Caveat"'] * 20]
    (tmp_path / "t.csv").write_text("\n".join([header, second, *rows, *notes]), encoding="utf-8")
    with pytest.warns(icar.Notice) as notices:
        assert_clean(icar.read_table(tmp_path / "t.csv"))
    assert "1 line under the header" in str(notices[0].message)
    assert "22 lines below the table" in str(notices[1].message)


def test_statas_labelled_ids_keep_their_codes(tmp_path):
    labels = {"key": {i: f"Area {i}" for i in range(12)}}
    CLEAN.assign(key=range(12)).to_stata(tmp_path / "t.dta", value_labels=labels)
    assert icar.fit(
        "y ~ share", tmp_path / "t.dta", GRAPH, id="key"
    ).regions.index.tolist() == list(range(12))


def test_codes_and_rs_row_names_are_kept(tmp_path):
    (tmp_path / "t.txt").write_text('"code" "y"\n"a" 01001 1\n"b" 12001 2\n')
    assert icar.read_table(tmp_path / "t.txt").to_dict("list") == {
        "row": ["a", "b"],
        "code": ["01001", "12001"],
        "y": [1, 2],
    }


def test_nullable_and_categorical_types():
    table = CLEAN.assign(
        g=list("abc") * 4, flag=CLEAN["share"] > 50, y=CLEAN["y"].mask(CLEAN.index == 3)
    )
    expected = icar.select("y ~ income + g + flag", table, GRAPH).inclusion
    unused = table.astype({"g": pd.CategoricalDtype(list("zabc"))})
    for other in (
        table.convert_dtypes(),
        table.convert_dtypes(dtype_backend="pyarrow"),
        table.astype(object),
        unused,
    ):
        assert_allclose(icar.select("y ~ income + g + flag", other, GRAPH).inclusion, expected)


def test_levels_that_look_alike_get_a_notice():
    with pytest.warns(icar.Notice, match="look alike: 'Rural', 'rural'"):
        icar.fit("y ~ g", CLEAN.assign(g=["Rural", *["urban", "rural"] * 5, "urban"]), GRAPH)


def test_written_text_stays_text(tmp_path):
    table = pd.DataFrame(
        {"=name": [-1.5, 2, 3, 4]}, pd.Index(["=1+1", "@x", "-7", "007"], name="id")
    )
    icar.write_table(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().split() == [
        "id,'=name",
        "'=1+1,-1.5",
        "'@x,2.0",
        "-7,3.0",
        "007,4.0",
    ]
    icar.write_table(table, tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [(sheet[at].value, sheet[at].data_type) for at in ("A2", "B1", "B2")] == [
        ("=1+1", "s"),
        ("=name", "s"),
        (-1.5, "n"),
    ]
    before = (tmp_path / "t.xlsx").read_bytes()
    with refused("Excel cannot hold"):
        icar.write_table(table.rename({"@x": "\x01"}), tmp_path / "t.xlsx")
    assert (tmp_path / "t.xlsx").read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 2


def test_tabs_separate_though_the_cells_hold_spaces_and_quotation_marks(tmp_path):
    rows = "".join(f'{i}\t{i / 4}\tThe "Old" Town\n' for i in range(1, 9))
    (tmp_path / "t.txt").write_text(f"\ty\tname\n{rows}")
    table = icar.read_table(tmp_path / "t.txt")
    assert table.iloc[0].to_dict() == {"row": 1, "y": 0.25, "name": 'The "Old" Town'}


@pytest.mark.parametrize(
    ("text", "doubtful"),
    [
        ("id\tpop\na\t44.519\nb\t1.200\nc\t12.000\n", True),
        ("id|pop\na|44.000\nb|1.000\nc|12.000\n", True),
        ("id,pop,x\na,44.519,0.5\nb,812,1.25\nc,1.200,2.5\n", True),
        ("id,pop\na,44.519\nb,1.200\nc,12.000\n", False),
        ("id\tpop\na\t44.519\nb\t812\nc\t0.125\n", False),
        ("id\tpop\tx\na\t44.519\t0.5\nb\t1.200\t1.25\nc\t12.000\t2.5\n", False),
    ],
)
def test_a_point_that_may_group_thousands_gets_a_notice(text, doubtful, tmp_path, recwarn):
    (file := tmp_path / "t.txt").write_text(text)
    decimals = icar.read_table(file, decimal=".")
    assert not recwarn
    assert icar.read_table(file).equals(decimals)
    assert ["'pop'" in str(each.message) for each in recwarn] == [True] * doubtful
    if doubtful:
        assert icar.read_table(file, decimal=",")["pop"][0] == round(1000 * decimals["pop"][0])


def test_so_does_one_in_counts_that_stay_text(tmp_path):
    cells = ["-", *(f"{y:,}".replace(",", ".") for y in range(700, 1800, 100))]
    (file := tmp_path / "t.txt").write_text("i\ty\n" + "".join(map("1\t{}\n".format, cells)))
    options = {"family": "poisson", "suppressed": (0, 0), "spatial": False}
    assert "such as 1.000" in " ".join(icar.fit("y ~ 1", file, GRAPH, **options).notices)
    mended = icar.fit("y ~ 1", icar.read_table(file, decimal=","), GRAPH, **options)
    assert mended.regions["observed"].tolist() == [0, *range(700, 1800, 100)]


def test_a_million_among_thousands_points_to_the_decimal_mark(tmp_path):
    people = [1_234_567, *CLEAN["income"][1:]]
    written = [f"{number:,}".replace(",", ".") for number in people]
    CLEAN[["income"]].assign(y=written).to_csv(file := tmp_path / "t.txt", sep="\t", index=False)
    with refused("'1.234.567'", 'decimal=","'):
        icar.fit("y ~ income", file, GRAPH)
    assert icar.read_table(file, decimal=",")["y"].tolist() == people
