import math

import pytest

from symreach.contract import Axis
from symreach.errors import FileError
from symreach.files.states import read_states

AXES = [Axis("x", -2, 2, 5, unit="m"), Axis("θ", -4000, 4000, 5)]


def read(content, axes=AXES, clock=None):
    return read_states(
        "s.csv", content.encode() if isinstance(content, str) else content, axes, clock
    ).tolist()


def named(*names):
    return [Axis(name, -2, 2, 5) for name in names]


@pytest.mark.parametrize(
    "content",
    [
        "x,θ\n-0.5,1.25\n0,2",
        "-0.5,1.25\n0,2\n",
        "x,θ\r\n-0.5,1.25\r\n0,2\r\n".encode("utf-8-sig"),
        "x\tθ\r\n-0.5\t1.25\r\n0\t2\r\n".encode("utf-16"),
        "x\tθ\n-0.5\t1.25\n0\t2\n".encode("utf-16-be"),
        "Départ;x;theta\r°;-0,5;1,25\ré;0;2\r".encode("cp1252"),
        "Имя,X,Theta\nпервый,-0.5,1.25\nвторой,0,2\n".encode("cp1251"),
        "-0,5;1,25\n0;2\n",
        "-0,5 1,25\n0 2\n",
        "sep=;\nx;θ\n-0,5;1,250\n0;2\n",
        "Starts, run 2,,\n,,\n,x,θ\n,-0.5,1.25\n,,\n\n,0,2\n,,\n",
        "Values of x and θ\n\nx θ\n-0.5   1.25\n 0\t2\n",
        "Some starts\n-0.5,1.25\n0,2\n",
        '"x","θ"\n"-0,5","1,25"\n"0","2"\n',
        'note, THETA (rad), X [m]\n"two\nlines", 1.25, −0.5\nb, 2, 0\n',
        "# x θ\n-5.0e-01 1.25E+00\n# 9 9\n0 2\n",
        ',x,θ\n0,-.5,5/4\n1,\'0,="2"\n',
        "x,θ,note\n-0.5,1.25,a\0\nx,θ,note\n0,2\n",
        "```csv\nx,θ\n-0.5,1.25\n0,2\n```\n",
    ],
)
def test_as_spreadsheets_save_it(content):
    assert read(content) == [[-0.5, 1.25], [0, 2]]


def test_formulas_and_thousands():
    assert read("-pi/2,π\nsqrt(4),=2*PI()") == [[-math.pi / 2, math.pi], [2, 2 * math.pi]]
    assert read("x;θ\n1,125;1.234,5\n0;1\u202f234\n") == [[1.125, 1234.5], [0, 1234]]
    assert read('x,θ\n1.125,"1,234.5"\n') == [[1.125, 1234.5]]
    assert read("x;θ\n1,125;2\n") == [[1.125, 2]]


def test_names_that_differ_only_in_case_or_are_time():
    assert read("X,x\n1,2", named("x", "X")) == [[2, 1]]
    assert read("Time,x\n3,1", named("x"), Axis("t", 0, 9, 2)) == [[1, 3]]
    assert read("t,x\n3,1", named("x")) == [[1]]
    assert read("x\n0,5\n1", named("x")) == [[0.5], [1]]
    assert read("0.5\n1", named("x")) == [[0.5], [1]]
    with pytest.raises(FileError, match="no column"):
        read("vx,a\n1,2", named("v_x", "Vx"))
    with pytest.raises(FileError, match="decimal marks or"):
        read("0,5\n1,5", named("x"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no states"),
        ("x,θ\n", "no states below"),
        ("x,θ\n0,5,1,5\n", "line 2: the row has 4 cells.*semicolons"),
        ("0,5,1,5\n", "line 1: expected 2 numbers"),
        ("1,2\n1,2,3\n", "line 2: the row has 3 cells"),
        ("x,θ\n1,2\n3\n", "line 3, column θ: the cell is empty"),
        ("n x θ\na 1 2\n1 2\nb 1 2\n", "line 3: the row has 2 cells"),
        ("pos,angle\n1,2\n", "no column x, θ"),
        ("θ,y\n1,2\n", "no column x"),
        ("x,x,θ\n1,2,3\n", "2 columns are named x"),
        ("x,θ (deg)\n1,90\n", "is in deg"),
        ("x (km),θ\n1,2\n", "is in km, and the model has it in m"),
        ("x;θ\n1;2,500\n", "may mean 2.500 or 2500"),
        ("x;θ\n0,5;2.500\n", "may mean 2.500 or 2500"),
        ("n,x,θ\na,1,2\nTotal,1,2\n", "line 3: the row 'Total'"),
        ('x,θ,n\n1,2,"open\n3,4,b\n', "line 2: a quote"),
        ("1,2\nx,θ\n3,4\n", "line 2, column x"),
        ("nan,1\n1,2\n", "line 1: 'nan'"),
        (b"PK\x03\x04", "workbook"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\0\x08\x08\0\x04", "not a text file"),
        *(
            (f"x,θ\n{cell},1\n", "line 2, column x: .* not a finite number")
            for cell in (
                "nan",
                "1e999",
                "#N/A",
                "2024-01-02",
                "01/02",
                "(0.5)",
                "5%",
                "1_0",
                "exit(1)",
                "1 2",
            )
        ),
    ],
)
def test_what_could_be_misread_is_refused(content, cause):
    with pytest.raises(FileError, match=cause):
        read(content)
