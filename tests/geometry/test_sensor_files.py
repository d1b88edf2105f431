import numpy as np
import pytest

import robustdoa as rd
from robustdoa.geometry import gain_files, position_files

POSITIONS = [[0, 0.5], [-0.036, 1.25], [-0.072, 2]]
CLEAN = "0,0.5\n-0.036,1.25\n-0.072,2\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read_positions(path):
    return position_files.read_positions(path)[0]


def read_gains(path):
    return gain_files.read_gains(path)[0]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "file.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.encode("utf-8-sig"),
        f"x,y\n{CLEAN}".encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        f"Antenne für 2,4 GHz\nx;y\n{EUROPEAN}".encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("\n", ",,\n,,,\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.replace("-", "\u2212"),
        EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        EUROPEAN.replace(";", " "),
        f"sep=;\n{EUROPEAN}",
        '"0","0,5"\n"-0,036","1,25"\n"-0,072","2"\n',
        f"# made by hand\nMy array\n\nX, Y\n{CLEAN}# end\n",
        f"Array 2\n{CLEAN}",
        f"Survey 2024\n{CLEAN.replace(',', ' ')}",
        "x,y\nmm,mm\n0,500\n-36,1250\n-72,2000\n",
        'x,y,note\n0,0.5,"near, left"\n-0.036,1.25,\n-0.072,2,far\n',
        "y,x\n0.5,0\n1.25,-0.036\n2,-0.072\n",
        "x (mm),y_cm\n0,50\n-36,125\n-72,200\n",
        "name,x,y\nA,0,0.5\nB,-0.036,1.25\nC,-0.072,2\n",
        "north,east\n0.5,0\n1.25,-0.036\n2,-0.072\n",
        "N (km),E (km)\n0.0005,0\n0.00125,-0.000036\n0.002,-0.000072\n",
        "Station,Northing_m,West_m\nA,0.5,0\nB,1.25,0.036\nC,2,0.072\n",
        "mic,xpos,ypos\n3,-0.072,2\n1,0,0.5\n2,-0.036,1.25\n",
        "0,1\n0.0,0.5\n-0.036,1.25\n-0.072,2.0\n",
        "y,x\n# measured by tape\n0.5,0\n1.25,-0.036\n2,-0.072\n",
        "# mic positions\n" + CLEAN.replace(",", " "),
        ",x,y\n0,0,0.5\n1,-0.036,1.25\n2,-0.072,2\n",
    ],
)
def test_positions_read_the_same_however_saved(saved, content):
    np.testing.assert_allclose(read_positions(saved(content)), POSITIONS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x,y\n", "no table of numbers"),
        (b"\x93NUMPY\x01\x00\x00\x02", "not a text file"),
        (CLEAN.replace("1.25", "1.2S"), "line 2: '1.2S' is not a number"),
        (CLEAN.replace("0.5", "O.5"), "line 1: 'O.5' is not a number"),
        (CLEAN.replace(",1.25", ""), r"line 2: 1 value\(s\) where other lines have 2"),
        (CLEAN.replace("1.25", ""), "line 2: a value is missing"),
        (CLEAN.replace("-0.036", "(0.036)"), "line 2: '.0.036.' is not a number"),
        (f"#REF!,1\n{CLEAN}", "line 1: '#REF!' is not a number"),
        (f"about 0.1,1.0\n{CLEAN}", "line 1: 'about 0.1' is not a number"),
        ("0;1.000\n0,5;2\n", "thousands"),
        ("0,1,2,3\n0,0,1,1\n", "4 column"),
        ("1,0,0\n2,0.5,0\n3,1,0.2\n", "may be x or the sensor's number"),
        ("x_in,y_in\n0,0\n1,0\n", "unit 'in'"),
        ("sensor,north,east\n0,1.5,\n1,2,\n", "the header names 3 column"),
        ("north,east\n5,0,1\n2,2,0\n", "the header names 2 column"),
        ("across,along\n0,0\n1,0\n", "'across' is not known"),
        ("x,y,hgt\n0,0,0\n1,0,1\n", "'hgt' is not known"),
        ("lat,lon\n50,8\n50.1,8\n", "Name them x,y"),
        ("x (mm),y\n0,0\n10,5\n", "y has no unit"),
        ("radius,angle\n1,0\n1,90\n", "Name them x,y"),
        ("0,0\n" * 300_000, "limit"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_positions_are_named(saved, content, message):
    with pytest.raises(rd.InputError, match=f"file.csv.*{message}"):
        read_positions(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        "1\n0+2j\n-1.5-0j\n",
        "1 + 0i, 0 + 2i, -1.5 - 0i\n",
        "(1+0j)\n2j\n(-1,5+0j)\n",
        "1,0\n0,2\n-1.5,0\n",
        "imag;real\n0;1\n2;0\n0;-1,5\n",
        "ch,Mag,Phi (deg)\n2,1.5,180\n0,1,0\n1,2,90\n",
        "theta_rad,amplitude\n0,1\n1.5707963,2\n3.1415927,1.5\n",
        ",0\n0,(1+0j)\n1,2j\n2,(-1.5+0j)\n",
        "sensor,gain,phase_deg\n0,1,0\n1,2,90\n2,1.5,180\n",
        "phase (rad),gain (dB)\n0,0\n1.5707963,6.0206\n3.1415927,3.521825\n",
    ],
)
def test_gains_in_every_notation(saved, content):
    np.testing.assert_allclose(read_gains(saved(content)), [1, 2j, -1.5], atol=1e-5)


@pytest.mark.parametrize(
    "content",
    [
        "1,0\n1.1,35\n0.9,-12\n",
        "gain,phase\n1,0\n1,1\n",
        "0\n1.2\n-2\n",
        "a,b\n1,0\n1,1\n",
        "mag,arg\n1,0\n1,70\n",
    ],
)
def test_gains_that_might_be_polar_are_not_guessed(saved, content):
    with pytest.raises(rd.InputError, match="phase_deg"):
        read_gains(saved(content))


def test_one_column_of_gains_follows_its_header(saved):
    with pytest.warns(rd.DoaWarning, match="file.csv has no column of phases"):
        np.testing.assert_allclose(read_gains(saved("gain_db\n0\n-20\n")), [1, 0.1])
    np.testing.assert_allclose(read_gains(saved("phase_deg\n0\n-90\n")), [1, -1j], atol=1e-12)


@pytest.mark.parametrize(
    ("content", "gains"), [("1\n1.2\n0.9\n", [1, 1.2, 0.9]), ("1,0\n1,0.3\n", [1, 1 + 0.3j])]
)
def test_bare_gains_that_could_be_phases_draw_a_warning(saved, content, gains):
    with pytest.warns(rd.DoaWarning, match="Add a header row"):
        np.testing.assert_allclose(read_gains(saved(content)), gains)
