import json
import pickle

import numpy as np
import openpyxl
import pytest

import qconv

REAL, COMPLEX = [1.5, -2, 0.001, 4], [1 + 2j, -0.5j, 3, -1 - 1j]


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n1e-3\n4",
        "1.5,-2,0.001,4,\n",
        "1.5 -2   0.001 4",
        "1,5;-2;0,001;4",
        "1,5\t-2\t0,001\t4",
        "signal,1.5,-2,0.001,4",
        "a,b,c,d\n1.5,-2,0.001,4",
        "0,1,2,3\n1.5,-2,0.001,4",
        "1,5\n-2\n0,001\n4\n",
        '"1,5"\n"-2"\n"0,001"\n"4"\n',
        "\n\n  1.5  \n\u22122\n0.001\n+4\n\n\n",
        "1.5\n\n-2\n\n0.001\n\n4\n",
        "# made on Monday\n1.5 # first\n-2\n# more\n0.001\n4\n",
        "Run 7, 2026\n\nvalue\n1.5\n-2\n0.001\n4\n",
        "Scope export\nRate,100\ntime,volts\n0,1.5\n0.1,-2\n0.2,0.001\n0.3,4\n",
        "sep=;\nZeit;Größe\n(s);(V)\n0,0;1,5\n0,1;-2\n;\n0,2;0,001\n0,3;4\n",
        "time,level\ns,V\n0,1.5\n1,-2\n2,0.001\n3,4\n",
        ",0\n0,1.5\n1,-2\n2,0.001\n3,4\n",
        '"","x"\n"1",1.5\n"2",-2\n"3",0.001\n"4",4\n',
        "0\t1.5\n1\t-2\n2\t0.001\n3\t4\n",
        "value,time\n1.5,10\n-2,20\n0.001,30\n4,40\n",
        "date,level\n2026-01-01,1.5\n2026-01-02,-2\n2026-01-03,0.001\n2026-01-04,4\n",
        "Kernel,Signal\n1,1.5\n2,-2\n,0.001\n,4\n",
        "1.5,,\n-2,,\n0.001,,\n4,,\n,,\n",
    ],
)
def test_real_layouts(read, text):
    assert read(text) == REAL


@pytest.mark.parametrize(
    "text",
    [
        "1+2j\n-0.5j\n3\n-1-1j",
        "1 + 2i\n0 - 0.5i\n3\n-1 - i",
        "1 + 2i, -0.5i, 3, -1 - 1i",
        " (1.0e+00+2.0e+00j)\n (-0.0e+00-5.0e-01j)\n (3+0j)\n (-1-1j)\n",
        "re,im\n1,2\n0,-0.5\n3,0\n-1,-1",
        "index;Imag;Real\n0;2;1\n1;-0,5;0\n2;0;3\n3;-1;-1",
        "# real imag\n1 2\n0 -0.5\n3 0\n-1 -1",
    ],
)
def test_complex_layouts(read, text):
    assert read(text) == COMPLEX


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp1250"])
def test_encodings(read, encoding):
    assert read("Größe\r\n1,5\r\n-2\r\n0,001\r\n4\r\n".encode(encoding)) == REAL


def test_options_settle_what_is_ambiguous(read):
    assert read("1,5\n2,25\n", decimal=",") == [1.5, 2.25]
    assert read("1,5\n2,25\n", column=1) == [5, 25]
    assert read("1,5\n2,25\n", column=[0, 1]) == [1 + 5j, 2 + 25j]
    assert read("a, Left Arm\n1,5\n2,25\n", column="left arm") == [5, 25]
    assert read('"1,234"\n"2,500"', decimal=".") == [1234, 2500]
    assert read('"1,234.5"\n"2,500"') == read("1.234,5;2.500") == [1234.5, 2500]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n\n3\n4", "row 2 is empty"),
        ("t,v\n0,1\n1,\n2,3", "row 3 has an empty cell"),
        ("t,v\n0,1\n1,2\n2,", "row 4 has an empty cell"),
        ("t,v\n0,\n1,2\n2,3", "row 2 has an empty cell"),
        ("re,im\n1,2\n,3\n4,5", "row 3 has an empty cell"),
        ('""\n2\n3', "row 1 has an empty cell"),
        ("time,v\n0,1\n,2\n2,3", "row 3 has an empty cell"),
        ("time,v\n0,\n1,\n2,", "row 2 has an empty cell"),
        ("1\n(2.5)\n3", "row 2: the brackets"),
        ("1,,3", "row 1 has an empty cell"),
        ("nan\n2\n3", "row 1: 'nan'"),
        ("1\n#N/A\n3", "row 2: '#N/A'"),
        ("1.2.3\n2\n3", "row 1"),
        ("O.5\n2\n3", "row 1"),
        ("1\nabc\n3", "row 2"),
        ("1,5\n2,25\n", "decimal comma, or two columns"),
        ('"1,234"\n"2,500"', "decimals or thousands"),
        ("1,5;2.5;3", "decimal point among decimal commas"),
        ("1,0.5\n2,0.25\n3,1\n4,2", "several columns"),
        ("a,b\n3,1\n1,2", "several columns"),
        ("t,v\n0,5\n1,6\n3,7\n4,8", "does not rise evenly at row 4"),
        ("day,v\nMon,5\nTue,6\nTotal,11", "row 4 looks like a total"),
        ("just words", "holds no numbers"),
        ("1\n" * 70_000, "too long"),
    ],
    ids=lambda value: value[:20],
)
def test_no_silent_misread(read, text, message):
    with pytest.raises(qconv.InputError, match=f"signal: .*données.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (REAL, REAL),
        ([REAL], REAL),
        ([[value] for value in REAL], REAL),
        ({"values": REAL, "unit": "V"}, REAL),
        ({"signal": REAL, "kernel": [1]}, REAL),
        ([{"t": t, "v": value} for t, value in enumerate(REAL)], REAL),
        ([str(value) for value in COMPLEX], COMPLEX),
        ([[value.real, value.imag] for value in COMPLEX], COMPLEX),
        ({"real": np.real(COMPLEX).tolist(), "imag": np.imag(COMPLEX).tolist()}, COMPLEX),
        ([{"re": value.real, "im": value.imag} for value in COMPLEX], COMPLEX),
    ],
)
def test_json(read, document, expected):
    assert read(json.dumps(document), "v.json") == expected


@pytest.mark.parametrize(
    "text", ["[1, null]", "[1, NaN]", "[1, true]", "[" * 50_000, "[1,", "7"], ids=len
)
def test_bad_json(read, text):
    with pytest.raises(qconv.InputError, match=r"v\.json"):
        read(text, "v.json")


def test_npy(read):
    assert read(lambda path: np.save(path, np.array(COMPLEX)[:, None]), "v.npy") == COMPLEX
    table = np.column_stack([np.real(COMPLEX), np.imag(COMPLEX)]).astype(">f4")
    assert read(lambda path: np.save(path, table), "v.npy", column=[0, 1]) == COMPLEX
    with pytest.raises(qconv.InputError, match=r"shape \(4, 2\)"):
        read(lambda path: np.save(path, table), "v.npy")


def test_npy_never_unpickles(read, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    for content in (lambda path: np.save(path, np.array([Trap()])), pickle.dumps(Trap())):
        with pytest.raises(qconv.InputError):
            read(content, "v.npy")
    assert not (tmp_path / "sprung").exists()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book.save


def test_xlsx(read):
    rows = [
        ["Monday's run"],
        [],
        [None, "time", "value"],
        *([None, t, v] for t, v in enumerate(REAL)),
    ]
    assert read(workbook(data=rows), "v.xlsx") == REAL
    assert read(workbook(notes=[["x"]], data=[[1.234]]), "v.xlsx", sheet="Data") == [1.234]
    for sheets, message in (
        ({"a": [[1]], "b": [[2]]}, "several sheets"),
        ({"a": [[1], [None], [3]]}, "row 2 is empty"),
        ({"a": [[1], ["=A1*2"]]}, "row 2 has a formula"),
    ):
        with pytest.raises(qconv.InputError, match=message):
            read(workbook(**sheets), "v.xlsx")
