import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bimodules._text import NumberParser, Table, lines, parse_integers, read_cells, read_lines

CLEAN = "id,02003,10E1,NA\ng1,1.5,2,3\ng2,4,-5.25,6\ng3,7,8,9\n"
CELLS = [["g1", "1.5", "2", "3"], ["g2", "4", "-5.25", "6"], ["g3", "7", "8", "9"]]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


SAVED_AS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "comma and space": CLEAN.replace(",", ", "),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "title": "Expression, batch 2\n\n" + CLEAN,
    "padded title": "Expression,,,\n,,,\n" + CLEAN,
    "title of words": "Gene expression\n" + CLEAN.replace(",", " "),
    "title as wide as the table": "Expression of three genes\n" + CLEAN.replace(",", "\t"),
    "comments": "# made by a script\n## version 2\n#" + CLEAN + "# end\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "separator after rows only": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "short header": CLEAN.removeprefix("id,"),
    "write.table": '"02003" "10E1" "NA"\n"g1" 1.5 2 3\n"g2" 4 -5.25 6\n"g3" 7 8 9\n',
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_reads_like_the_clean_file(saved, form):
    cells = read_cells(saved(SAVED_AS[form]))
    assert list(cells.columns[1:]) == ["02003", "10E1", "NA"]
    assert cells.to_numpy().tolist() == CELLS
    blocks = Table(saved(SAVED_AS[form])).blocks([0, 1, 2, 3], 2)
    rows = {line: row for numbers, columns in blocks for line, *row in zip(numbers, *columns, strict=True)}
    assert rows == dict(zip(cells.index, CELLS, strict=True))


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_a_short_row_and_a_long_one_do_not_make_two_whole_ones(saved, separator):
    text = ("a,b,c\n" + "1,2,3\n" * 5 + "1,2\n3,1,2,3\n").replace(",", separator)
    with pytest.raises(ValueError, match="line 7 has 2 fields"):
        list(Table(saved(text)).blocks([0, 2], 100))


@pytest.mark.parametrize("top", ["Ages\nid\tage\n", "age\n", "\tage\n", "Ages\t\nid\tage\n"])
def test_two_columns_tell_a_title_from_a_short_header(saved, top):
    cells = read_cells(saved(top + "a\t1\nb\t2\nc\t3\n"))
    assert cells.columns[1] == "age"
    assert list(cells.iloc[:, 0]) == ["a", "b", "c"]


def test_without_a_header(saved):
    cells = read_cells(saved("track name=genes\n#chrom\tstart\nchr1\t5\nchr2\t7\n"), header=False)
    assert cells.to_dict("index") == {3: {"0": "chr1", "1": "5"}, 4: {"0": "chr2", "1": "7"}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN + "g4,1\n", "line 5 has 2 fields"),
        (CLEAN + "g4,1,2,3,4\n", "line 5 has 5 fields"),
        ("id,a,b,c\n" + "g,1,2,3,4,5\n" * 3, "line 1: the header has 4 fields"),
        (CLEAN + 'g4,1,2,"3\ng5,1,2,3\n', "line 5: a quotation mark"),
        (CLEAN.replace("g2", "gène").encode("cp1252"), "line 3: the encoding is not UTF-8"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (b"PK\x03\x04\x14\0", "Excel workbook"),
        (CLEAN + "\0\0\0", "line 5 holds a zero byte"),
    ],
)
def test_faults_are_named(saved, content, message):
    with pytest.raises(ValueError, match=rf"table\.txt.*{message}"):
        read_cells(saved(content))


def test_bgzip_cut_between_blocks(saved, shared):
    whole = (shared / "data/geuvadis/genes.50percent.chr22.bed.gz").read_bytes()
    first_block = int.from_bytes(whole[16:18], "little") + 1
    with pytest.raises(ValueError, match="cut short"):
        list(read_lines(saved(whole[:first_block])))


def test_line_limit(saved, monkeypatch):
    monkeypatch.setattr(lines, "MAX_LINE_LENGTH", 1000)
    assert list(read_lines(saved("a\n" + "x" * 1000 + "\nb"))) == ["a", "x" * 1000, "b"]
    with pytest.raises(ValueError, match="line 2 is longer than the limit of 1,000"):
        list(read_lines(saved("a\n" + "x" * 1001 + "\nb")))


def numbers(path, decimal=None):
    table = Table(path)
    parse = NumberParser(table.path, table.separator, decimal)
    values = [parse(cells[1:], line, table.header[1:]) for line, cells in table.rows()]
    parse.finish()
    return np.array(values)


@pytest.mark.parametrize("separator", [";", "\t", " "])
def test_decimal_commas(saved, separator):
    text = "id|a|b\nx|1,234|NA\ny|\u22120,5|1,5e-3\n".replace("|", separator)
    np.testing.assert_array_equal(numbers(saved(text)), [[1.234, np.nan], [-0.5, 0.0015]])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,234\t12", "may be a decimal mark or separate thousands"),
        ("1,234\t0.5", "with points and with commas"),
        ("1,234.5\t2", "column 'a': '1,234.5' is not a number"),
        ("1\t1_000", "column 'b': '1_000' is not a number"),
        ("5%\t1", "'5%' is not a number"),
    ],
)
def test_doubtful_numbers_are_refused(saved, row, message):
    with pytest.raises(ValueError, match=message):
        numbers(saved(f"id\ta\tb\nx\t{row}\n"))


def test_decimal_settles_the_doubt(saved):
    assert numbers(saved("id\ta\tb\nx\t1,234\t12\n"), ",").tolist() == [[1.234, 12]]


def test_whole_numbers():
    parsed = parse_integers(pd.Series(["12", "1e+05", "1,200,000", "7.0", "NA"]), "f")
    assert parsed.tolist() == [12, 100_000, 1_200_000, 7, pd.NA]
    for cell in ("1.5", "1.000", "x", "1e99"):
        with pytest.raises(ValueError, match="line 4, column 'pos'"):
            parse_integers(pd.Series([cell], index=[4], name="pos"), "f")


NAMES = st.text("abé01 ,;\"'=-_.", min_size=1, max_size=6).filter(lambda s: s == s.strip() and "a" in s)


def quoted(cell, separator):
    needed = separator in cell or ("a" in cell and set(cell) & set(' ,;"'))
    return '"' + cell.replace('"', '""') + '"' if needed else cell


@settings(max_examples=100)
@given(
    data=st.data(),
    columns=st.lists(NAMES, min_size=2, max_size=5, unique=True),
    rows=st.lists(NAMES, min_size=2, max_size=5, unique=True),
    separator=st.sampled_from("\t,; "),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    corner=st.sampled_from([["id"], []]),
)
def test_written_tables_read_back(tmp_path, data, columns, rows, separator, mark, encoding, end, corner):
    row = st.lists(st.floats(-1e6, 1e6), min_size=len(columns), max_size=len(columns))
    values = [data.draw(row) for _ in rows]
    table = [corner + columns]
    table += [
        [name, *(repr(x).replace(".", mark) for x in row)] for name, row in zip(rows, values, strict=True)
    ]
    text = "".join(separator.join(quoted(cell, separator) for cell in row) + end for row in table)
    path = tmp_path / "table"
    path.write_bytes(text.encode(encoding))

    cells = read_cells(path)
    assert (list(cells.columns[1:]), list(cells.iloc[:, 0])) == (columns, rows)
    assert numbers(path, mark).tolist() == values
