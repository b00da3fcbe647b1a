import bz2
import gzip
import lzma
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import nitido as nt

CLEAN = """\
easting,northing,upward,data,uncertainty
500100.5,7500200.25,310.5,-12.75,0.5
500200.5,7500210.25,312.0,1000.0,0.25
500300.5,7500220.25,309.5,3.125,0.5
"""
HEADER, BODY = CLEAN.split("\n", 1)
EXPECTED = pd.DataFrame(
    [map(float, line.split(",")) for line in BODY.split()], columns=HEADER.split(",")
)
SPACED = BODY.replace(",", "  ")
XYZ = "/ Survey of 2019\n/  X  Y  ALT  TMI  ERR\n/==== ==== ====\nLine 10\n" + SPACED.replace(
    "\n", "\nTie 20\n", 1
)
UBC = "65 25 50000 !! main field\n65 25 1\n\n3 !! data\n" + SPACED


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "survey.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return nt.read_survey(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", "   ", ", ")),
        *(
            CLEAN.replace("\n", ending)
            for ending in ("\r\n", "\r", ",\n", "\n\n", "\n,,,,\n", "\n# a note, 1, 2, 3\n")
        ),
        *(CLEAN.replace(",", delimiter).replace(".", ",") for delimiter in (";", "\t", " ")),
        ("Levé gravimétrique – 2019\n" + CLEAN).encode("cp1252"),  # noqa: RUF001
        "Survey 12 of 2019, block 4\nExported 2020-01-02\n\n" + CLEAN,
        "sep=,\n" + CLEAN.rstrip(),
        "# " + CLEAN,
        CLEAN.upper(),
        CLEAN.replace("1000.0", "1.0D+03").replace("-12", "\u221212"),
        "\n".join('"' + line.replace(",", '","').replace(".", ",") + '"' for line in CLEAN.split()),
        "X (m),Y (m),Elevation (m),Bouguer anomaly (mGal),Std. dev.\n" + BODY,
        "UTM_E  UTM_N  Height (m)  mag_nT  mag_err\n" + SPACED,
        HEADER + "\nm,m,m,mGal,mGal\n" + BODY,
        "Station,"
        + HEADER
        + "\n"
        + "".join(f'"Hill, {n}",{line}\n' for n, line in enumerate(BODY.split())),
        EXPECTED.to_csv(),
        EXPECTED.iloc[:, ::-1].to_csv(index=False),
        XYZ,
        UBC,
        "3\t\t\n" + SPACED,
    ],
    ids=lambda content: repr(content[:12]),
)
def test_files_as_people_save_them(read, content):
    pd.testing.assert_frame_equal(read(content), EXPECTED)


def test_long_files_keep_their_line_numbers(read):
    long = HEADER + "\n" + BODY * 30_000
    assert (
        read(long + BODY.replace("1000.0", "1.0D+03"))["data"].sum()
        == 30_001 * EXPECTED["data"].sum()
    )
    for bad in ("500100,7500200,x,4,0.5", "1,2,3,4,5,6,7"):
        with pytest.raises(ValueError, match="line 90002"):
            read(long + bad + "\n")


def test_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "survey.zip", "w") as archive:
        archive.writestr("survey.csv", CLEAN)
    pd.testing.assert_frame_equal(nt.read_survey(tmp_path / "survey.zip"), EXPECTED)


def test_columns_can_be_given(read):
    names = dict(zip(EXPECTED, "ABCDE", strict=True))
    pd.testing.assert_frame_equal(read("a,b,c,d,e\n" + BODY, **names), EXPECTED)
    pd.testing.assert_frame_equal(
        read(BODY, **{role: i for i, role in enumerate(EXPECTED)}), EXPECTED
    )
    assert read("x y z\n1 2 3\n", height=80).iloc[0].tolist() == [1, 2, 80, 3]
    with pytest.warns(UserWarning, match="no header"):
        pd.testing.assert_frame_equal(read(BODY), EXPECTED)


def test_xyz_lines_and_blanks(read):
    table = read(XYZ.replace("1000.0", "*"), keep=["line"])
    assert table["line"].tolist() == ["10", "20", "20"]
    assert table["data"].isna().tolist() == [False, True, False]


def test_ubc_header_gives_the_field(read):
    assert read(UBC).attrs["field"] == nt.TotalField(50_000, 65, 25)
    downward = read(UBC.replace("65 25 1", "90 0 1"))
    assert downward.attrs["field"] == nt.MagneticComponent("b_u", 50_000, 65, 25)
    assert downward["data"][0] == 12.75


@pytest.mark.parametrize(
    "dummy", ["-99999", "-9999.0", "99999", "1e30", "-1.0D+32", "1.70141e38", "-999.25", "inf"]
)
def test_dummies_never_pass(read, dummy):
    with pytest.warns(UserWarning, match="dummy"):
        assert np.isnan(read(CLEAN.replace("1000.0", dummy))["data"][1])
    with pytest.warns(UserWarning, match="dummy|dropped"):
        assert len(read(CLEAN.replace("312.0", dummy))) == 2


def test_doubtful_values_warn(read):
    with pytest.warns(UserWarning, match="far from its other values"):
        read(HEADER + "\n" + BODY * 9 + BODY.replace("3.125", "-8888888"))
    with pytest.warns(UserWarning, match="cut off"):
        read(pd.concat([EXPECTED] * 2).to_csv(index=False, float_format="%.3f")[:-3])
    with pytest.warns(UserWarning, match="not in mGal"):
        read(CLEAN.replace("data", "gravity (uGal)"))


def test_only_the_datas_error_is_its_uncertainty(read):
    assert "uncertainty" not in read(CLEAN.replace("uncertainty", "elev_err"))


def test_one_position_does_not_shift_the_others(read):
    with pytest.raises(ValueError, match="Give their positions"):
        read("1000 2000 30 4\n", easting=0)


def test_a_real_999_passes(read):
    assert read(CLEAN.replace("3.125", "999"))["data"][2] == 999


def test_degrees_warn_unless_projected(read):
    content = "lon,lat,height,tmi\n140.5,-21.5,300,7\n"
    with pytest.warns(UserWarning, match="Project"):
        assert read(content).attrs["geographic"]
    assert read(content, projection=lambda x, y: (2 * x, 2 * y))["easting"][0] == 281


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN[:-12], "line 4: it has 3 fields"),
        (CLEAN.replace("312.0", "312,0"), "line 3: it has 6 fields"),
        (CLEAN.replace("312.0", "3,1,2"), "line 3: it does not have 5"),
        (CLEAN.replace("312.0", "3l2"), "line 3: '3l2'"),
        (CLEAN.replace("310.5", "3l0"), "line 2: '3l0'"),
        (CLEAN.replace("312.0", '"312'), "line 3: a quotation"),
        (CLEAN.replace("upward", "depth"), "line 1: no column is named like upward"),
        (CLEAN.replace("data,uncertainty", "mag,grav"), "line 1: several columns could be data"),
        (CLEAN.replace("upward", "alt_ft_msl"), "not in metres"),
        (HEADER + "\nkm,km,m,nT,nT\n" + BODY, "not in metres"),
        ("x\ty\tz\tg\n512,345\t1,250\t3\t4\n", "line 2: .*decimals or thousands"),
        ("x;y;z;g\n1,5;2;3;4\n1.500;2;3;4\n", "line 3: '1.500'"),
        (UBC.replace("3 !!", "999999999999 !!"), "line 4: it announces 999,999,999,999"),
        (gzip.compress(CLEAN.encode())[:-9], "cannot be unpacked"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        ("", "not a table"),
        (HEADER, "not a table"),
    ],
    ids=lambda value: repr(value[-12:]),
)
def test_refusals_name_the_line(read, content, message):
    with pytest.raises(ValueError, match=rf"survey\.dat.*{message}"):
        read(content)


@st.composite
def mutations(draw, samples):
    content = bytearray(draw(st.sampled_from(samples)).encode())
    pieces = [
        b"",
        b"\n",
        b",",
        b" ",
        b'"',
        b"*",
        b"-",
        b".",
        b"\t",
        b"\0",
        b"\xff",
        b"e9",
        b"9" * 30,
        b"!",
        b"#",
        b"nan",
    ]
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        content[start : start + draw(st.sampled_from([0, 1, 3, 20, 1000]))] = draw(
            st.sampled_from(pieces)
        )
    return bytes(content)


fuzzing = settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])


@fuzzing
@given(mutations([CLEAN, XYZ, UBC, BODY, CLEAN.replace(",", ";").replace(".", ",")]))
def test_damaged_files_give_a_table_or_a_clear_error(read, content):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            outcome = read(content)
        except ValueError as error:
            outcome = str(error)
    if isinstance(outcome, str):
        assert "survey.dat" in outcome
    else:
        assert np.isfinite(outcome[["easting", "northing", "upward"]]).all(axis=None)


def test_public_surveys(data_folder):
    raglan = nt.read_survey(data_folder / "raglan/obs.mag")
    assert raglan.attrs["field"] == nt.TotalField(60_000, 83, -32)
    np.testing.assert_allclose(raglan, np.loadtxt(data_folder / "raglan/obs.mag", skiprows=3))
    for name, skipped in [
        ("laguna-del-maule/LdM_grav_obs.grv", 1),
        ("ubc-block/dobs.grv", 1),
        ("ubc-block/dobs.mag", 3),
    ]:
        np.testing.assert_allclose(
            nt.read_survey(data_folder / name), np.loadtxt(data_folder / name, skiprows=skipped)
        )
    path = data_folder / "osborne/osborne-magnetic.csv.xz"
    with pytest.warns(UserWarning, match="degrees"):
        np.testing.assert_array_equal(nt.read_survey(path), pd.read_csv(path).iloc[:, 1:])
