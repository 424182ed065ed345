import gzip
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cobaya_shrinkage import InputError
from cobaya_shrinkage.inputs.formats.registry import read_file
from cobaya_shrinkage.inputs.tables.sources import Source

ROWS = "0.1 1.5 2.5\n0.2 3.5 4.5\n0.3 5.5 6.5\n"
VALUES = [[0.1, 1.5, 2.5], [0.2, 3.5, 4.5], [0.3, 5.5, 6.5]]
DIALECTS = [(" ", "."), ("\t", "."), (",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ",")]
HEADERS = [
    "",
    "# a comment 1 2 3\n",
    "Power spectrum, z = 0.61\nmade in 2020; by Zoë\n\n",
    "2048\nmocks\n",
]


def read(content, **options):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "table.txt"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(file, Source("data", file, **options))


@settings(max_examples=400)
@given(
    values=arrays(
        float, st.tuples(st.integers(1, 6), st.integers(2, 5)), elements=st.floats(-1e300, 1e300)
    ),
    dialect=st.sampled_from(DIALECTS),
    exponent=st.sampled_from("eEdD"),
    header=st.sampled_from(HEADERS),
    names=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    ending=st.sampled_from(["", "\n", "\n\n \n", "\n# end"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    quote=st.sampled_from(["", '"']),
    zipped=st.booleans(),
)
def test_round_trip(
    values, dialect, exponent, header, names, newline, ending, encoding, quote, zipped
):
    delimiter, decimal = dialect
    cells = [
        [f"{x:.17e}".replace("e", exponent).replace(".", decimal) for x in row] for row in values
    ]
    heading = [[f"col{j}" for j in range(values.shape[1])]] if names else []
    lines = [delimiter.join(quote + cell + quote for cell in row) for row in heading + cells]
    content = (header + "\n".join(lines) + ending).replace("\n", newline).encode(encoding)
    table = read(gzip.compress(content) if zipped else content)
    np.testing.assert_array_equal(table.values, values)
    if names:
        assert table.column_numbers(["col1", "col0"]) == [1, 0]


@settings(max_examples=300)
@given(
    row=st.integers(0, 4),
    column=st.integers(0, 2),
    damage=st.sampled_from(["", "1.2.3", "1.5x", "abc", "N/A", "#VALUE!", "****", "1.5 2.5", "--"]),
    delimiter=st.sampled_from([" ", ",", ";"]),
    header=st.sampled_from(HEADERS),
)
def test_a_damaged_row_is_named_and_never_skipped(row, column, damage, delimiter, header):
    cells = [[f"{i}.{j + 1}" for j in range(3)] for i in range(5)]
    cells[row][column] = damage
    with pytest.raises(InputError, match=f"table.txt, line {header.count(chr(10)) + row + 1}: "):
        read(header + "\n".join(delimiter.join(line) for line in cells))


@pytest.mark.parametrize(
    "text",
    [
        "title\n" * 5000 + ROWS,
        "k P0 P2\n--- --- ---\n" + ROWS,
        "bins: 3\n" + ROWS,
        "12 13\nthose were the settings\n#\n" + ROWS,
        "% matlab\n! fortran\n" + ROWS.replace("\n", " # note\n"),
        "k;a;b;\n" + ROWS.replace(" ", ";").replace("\n", ";\n") + ";;;\n",
        "0,1,2\n" + ROWS.replace(" ", ","),
        ROWS.replace(" ", "\N{NO-BREAK SPACE}"),
        ROWS.replace(" ", " | "),
        ROWS.replace(".", ","),
    ],
    ids=range(10),
)
def test_as_people_save_it(text):
    np.testing.assert_array_equal(read(text).values, VALUES)


@pytest.mark.parametrize(
    "heading",
    [
        "k P0 P2",
        "# k P0 P2",
        "# Format: k | P0 | P2\n#####",
        "# k [h/Mpc] P0 [Mpc^3] P2",
        "#k,P0,P2",
    ],
)
def test_column_names(heading):
    assert read(f"# one two three\n{heading}\n{ROWS}").column_numbers(["P2", "k"]) == [2, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no numbers"),
        ("only words\n", "no table of numbers.*line 1"),
        ("1,5\n2,25\n", "line 2: the commas .* are ambiguous.*decimal"),
        ("1,234\t2,500\n3,100\t4,750\n", "ambiguous"),
        ("1.234,5;2,0\n3,5;4,5\n5,5;6,5\n", "line 1: "),
        ("0,5\t1.234,5\t2,5\n0,6\t2.345,5\t3,5\n", "line 2.*thousands separators"),
        ("3 3\n" + ROWS, "line 1: .*skip_rows: 1"),
        (ROWS + "the end\n", "line 4: 'the' is not a number"),
        (ROWS + "0.4 7.5", "line 4: it has 2 fields where the table has 3"),
        (ROWS + "second table\n" + ROWS, "line 4: "),
        ("1.0 2.0\n3.0 4.0\nsecond table\n" + ROWS, "line 2: "),
        ("1.5\n2.5\noops\n3.5\n", "line 3: 'oops' is not a number"),
        ("1.5x\n2.5\n3.5\n", "line 1: "),
        (b"\x80\x04\x95\x00\x00", "Pickles are never loaded"),
        (gzip.compress(ROWS.encode())[:-6], "damaged gzip"),
    ],
    ids=range(15),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k,P0,P2,P4\n" + ROWS.replace(" ", ",").replace("\n", ",\n"), "Line 1 has that name"),
        ("# my own spectra\n# k P0\n" + ROWS, "Line 2 .* each of the 3 columns that hold values"),
        ("k P0 P0\n" + ROWS, "Its names are k, P0, P0"),
        ("k P00 P2\n" + ROWS, "Its names are k, P00, P2"),
        ("# spectra\n" + ROWS, "It has no names"),
        ("k,P0,P2\n0.1,,2.5\n0.2,,4.5\n", "line 3, .* It has an empty field"),
    ],
    ids=range(6),
)
def test_why_a_column_is_not_found(text, message):
    with pytest.raises(InputError, match=message):
        read(text).column_numbers(["P0"])


def test_options_settle_what_is_ambiguous():
    np.testing.assert_array_equal(read("1,5\n2,25\n", decimal=",").values, [[1.5], [2.25]])
    np.testing.assert_array_equal(read("1,5\n2,25\n", decimal=".").values, [[1, 5], [2, 25]])
    np.testing.assert_array_equal(read("3 3\n" + ROWS, skip_rows=1).values, VALUES)


def test_typographic_minus():
    assert read("\N{MINUS SIGN}1.5e\N{MINUS SIGN}3").values.item() == -1.5e-3


def test_column_of_words_and_line_numbers():
    table = read("# z value name\n0.3 8.5 DM_over_rs\n\n0.5 9.5 DH_over_rs\n")
    np.testing.assert_array_equal(table.columns([0, 1]), [[0.3, 8.5], [0.5, 9.5]])
    assert table.words == {2: ["DM_over_rs", "DH_over_rs"]}
    assert table.place(1).endswith("line 4")


@pytest.mark.parametrize(
    "text",
    [
        'k,P0\n0.01,"1,736.2"\n0.03,"1,753"\n0.05,522.6\n',
        'k\tP0\n0.01\t"1,736.2"\n0.03\t"1,753.0"\n0.05\t522.6\n',
        '"k","P0"\n"0,01","1736,2"\n"0,03",1753\n"0,05","522,6"\n',
        '"k";"P0"\n"0,01";"1736,2"\n"0,03";1753\n"0,05";"522,6"\n',
    ],
)
def test_commas_in_quoted_numbers(text):
    table = read(text)
    assert table.values.tolist() == [[0.01, 1736.2], [0.03, 1753], [0.05, 522.6]]
    assert table.column_numbers(["P0"]) == [1]


def test_grouped_digits_that_could_mean_two_things():
    text = '1,"1,736"\n2,"1,753"\n'
    with pytest.raises(InputError, match="line 1: the comma in '1,736' is ambiguous"):
        read(text)
    assert read(text, decimal=".").values[:, 1].tolist() == [1736, 1753]
    assert read(text, decimal=",").values[:, 1].tolist() == [1.736, 1.753]
    with pytest.raises(InputError, match="line 2: '1 753.2' may be one number or several"):
        read("0.01\t1 736.2\n0.03\t1\N{NARROW NO-BREAK SPACE}753.2\n")


@pytest.mark.parametrize("delimiter", [",", " "])
def test_a_quoted_word_is_one_field(delimiter):
    table = read("".join(f'"LRG, 1"{delimiter}{z}{delimiter}8.5\n' for z in (0.3, 0.5)))
    assert table.columns([1, 2]).tolist() == [[0.3, 8.5], [0.5, 8.5]]
    assert table.words == {0: ["LRG, 1"] * 2}


@pytest.mark.parametrize("units", ["h/Mpc (Mpc/h)^3 (Mpc/h)^3", "# [deg] - -"])
def test_a_row_of_units_is_not_the_names(units):
    assert read(f"k P0 P2\n{units}\n{ROWS}").heading == ("k", "P0", "P2")
