import zipfile

import pandas as pd
import pytest

from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.io.tables.catalogues import normalise_mechanism, read_flatfile, read_scenarios, read_sites, read_stations

HEADER = "file,event_id,magnitude,rrup_km,vs30_m_s"
TABLE = f"{HEADER},mechanism,station,note\na,007,6.5,10.5,400,Strike Slip,NA,01\nb,7,7.1,20,760,,Düzce,\n"


@pytest.fixture
def saved(tmp_path):
    for name in "abcdefgh":
        (tmp_path / name).touch()

    def save(content):
        (tmp_path / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "table.csv"

    return save


def test_columns(saved, tmp_path):
    table = read_flatfile(saved(TABLE))
    assert table.record_id.is_unique
    assert table[["dt_s", "lowest_usable_hz", "highest_usable_hz"]].isna().all(axis=None)
    expected = {
        "file": ["a", "b"],
        "path": [str(tmp_path / "a"), str(tmp_path / "b")],
        "event_id": ["007", "7"],
        "magnitude": [6.5, 7.1],
        "rrup_km": [10.5, 20],
        "vs30_m_s": [400, 760],
        "mechanism": ["strike-slip", ""],
        "station": ["", "Düzce"],
        "units": ["", ""],
        "line": [2, 3],
        "note": ["01", ""],
    }
    assert table[list(expected)].to_dict("list") == expected


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.replace("\n", ",,\r\n"),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t"),
        TABLE.replace("vs30_m_s", "Vs30 (m/s)").replace("file", " FILE "),
        "My records\n\n" + TABLE.replace("\n", "\n,,\n"),
    ],
    ids=lambda content: "",
)
def test_forms_of_one_table(saved, content):
    clean = read_flatfile(saved(TABLE)).drop(columns="line")
    pd.testing.assert_frame_equal(read_flatfile(saved(content)).drop(columns="line"), clean)


def test_a_code_page_warns(saved):
    with pytest.warns(GroundMotionWarning, match="UTF-8"):
        assert read_flatfile(saved(TABLE.encode("cp1252"))).station[1] == "Düzce"


def test_blank_record_ids_do_not_join_named_ones(saved):
    table = read_flatfile(saved(f"{HEADER},record_id,path\na,1,6,10,400,,x\nb,1,6,20,400,a,y\nc,2,6,30,400,a,z\n"))
    assert table.record_id[0] != "a"
    assert table.path_in_table.tolist() == ["x", "y", "z"]


def test_every_bad_row_is_listed(saved):
    rows = {
        "a,1,6,10,400,r": None,
        "absent,1,6,10,400,": "not found",
        "b,2,six,10,400,": "not a number",
        "c,3,6,10,0.4,": "impossible",
        "./a,1,6,10,400,": "also on line 2",
        "d,1,6.1,10,400,": "magnitude 6.1 here and 6 on line 2",
        "e,1,6,11,400,r": "rrup_km 11 here",
        "f,4,6,-999,400,": "rrup_km is missing",
        "g,5,6,5,10,400,x": "7 cells",
        "h,,6,10,400,": "event_id",
    }
    with pytest.raises(InputError) as caught:
        read_flatfile(saved("\n".join([f"{HEADER},record_id", *rows])))
    listed = str(caught.value).splitlines()[1:]
    for line, (text, cause) in enumerate(zip(listed, list(rows.values())[1:], strict=True), 3):
        assert f"line {line}: " in text
        assert cause in text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("rrup_km", "repi_km"), "no column rrup_km"),
        (TABLE.replace("note", "Magnitude"), "twice"),
        (HEADER, "no rows"),
        (f"{HEADER}\na,1,7,1_200,400".replace(",", "\t").replace("1_2", "1,2"), "not a number"),
        (TABLE.replace("NA", '"NA'), "quotation"),
        (TABLE.replace(",", ";").replace("760", "1,100"), "not a number"),
        (f"{HEADER},units\na,1,6,10,400,cm/s\n", "velocity"),
        (f"{HEADER},dt_s\na,1,6,10,400,0\n", "impossible"),
        (f"{HEADER},lowest_usable_hz,highest_usable_hz\na,1,6,10,400,5,2\n", "not below"),
    ],
    ids=lambda value: value[:16],
)
def test_refusals(saved, content, message):
    with pytest.raises(InputError, match=rf"table\.csv: .*{message}"):
        read_flatfile(saved(content))


def test_scenarios(saved):
    table = read_scenarios(saved("magnitude,rrup_km,vs30_m_s\n7,50,450\n"))
    assert all(table.pop(name).isna().all() for name in ("rjb_km", "ruptured_km", "rupture_angle_deg", "strike_deg"))
    blanks = dict.fromkeys(("mechanism", "event_id", "region", "station", "scenario_id", "scenario_name"), "")
    assert table.to_dict("records") == [{"magnitude": 7, "rrup_km": 50, "vs30_m_s": 450, **blanks}]
    named = read_scenarios(saved("Case,Name,magnitude,rrup_km,vs30_m_s\n007,North,7,50,450\n"))
    assert named[["scenario_id", "scenario_name"]].to_numpy().tolist() == [["007", "North"]]
    with pytest.raises(InputError, match="line 2: magnitude 70"):
        read_scenarios(saved("magnitude,rrup_km,vs30_m_s\n70,50,450\n"))


def test_rjb_is_optional_and_never_beyond_rrup(saved):
    table = read_scenarios(saved("magnitude,rrup_km,vs30_m_s,Rjb\n7,12,450,0\n7,12,450,\n7,12,450,-999\n"))
    assert table["rjb_km"][0] == 0 and table["rjb_km"][1:].isna().all()
    with pytest.raises(InputError, match="line 2: rjb_km 20 is beyond rrup_km 12"):
        read_scenarios(saved("magnitude,rrup_km,vs30_m_s,rjb_km\n7,12,450,20\n"))


def test_mechanisms():
    spellings = ["SS", "Thrust", "Reverse Oblique", "NORMAL", "normal_oblique", "unknown", "-999"]
    names = ["strike-slip", "reverse", "reverse-oblique", "normal", "normal-oblique", "", ""]
    assert list(map(normalise_mechanism, spellings)) == names
    for ambiguous in ("1", "oblique"):
        with pytest.raises(InputError, match="strike-slip"):
            normalise_mechanism(ambiguous)


def test_real_flatfile(shared_data):
    path = shared_data / "records" / "flatfile.csv"
    columns = ["file", "magnitude", "rrup_km", "vs30_m_s", "mechanism", "dt_s", "lowest_usable_hz"]
    pd.testing.assert_frame_equal(read_flatfile(path)[columns], pd.read_csv(path)[columns])


def test_a_workbook_gives_what_its_csv_does(saved, tmp_path):
    frame = pd.read_csv(saved(TABLE), dtype={"event_id": str, "note": str}, keep_default_na=False)
    frame.to_excel(tmp_path / "table.xlsx", index=False, startrow=2)
    clean = read_flatfile(tmp_path / "table.csv").drop(columns="line")
    pd.testing.assert_frame_equal(read_flatfile(tmp_path / "table.xlsx").drop(columns="line"), clean)
    with pytest.raises(InputError, match="damaged workbook"):
        read_flatfile(saved((tmp_path / "table.xlsx").read_bytes()[:-100]))


def test_peers_flatfile(saved, tmp_path):
    (tmp_path / "RSN6_IMPVALL.I_I-ELC180.AT2").touch()
    header = (
        "Record Sequence Number,EQID,Earthquake Name,Earthquake Magnitude,Mechanism Based on Rake Angle,ClstD (km),"
        "Vs30 (m/s) selected for analysis,Column Not Used,Column Not Used,File Name (Horizontal 1),"
        "File Name (Horizontal 2),File Name (Vertical),Lowest Usable Freq - H1 (Hz),Lowest Usable Freq - H2 (H2)"
    )
    rows = "\n6,6,A,6.95,0,6.09,213.44,,,IMPVALL.I\\I-ELC180.AT2,b,c,0.25,0.1\n7,8,B,6,2,9,300,,,d,-999,e,-999,-999\n"
    table = read_flatfile(saved(header + rows + "8,9,C,6,1,-999,300,,,f,g,h,1,1\n"), strict=False)
    assert list(table.record_id) == ["6", "6", "7"] and list(table.mechanism) == [
        "strike-slip",
        "strike-slip",
        "reverse",
    ]
    assert list(table.lowest_usable_hz.fillna(0)) == [0.25, 0.1, 0] and table.path[0].endswith("I_I-ELC180.AT2")
    assert table.attrs["problems"] == [(4, "rrup_km is missing; fill it in or remove the row")]


def test_peers_search_results(saved):
    header = (
        "Result ID, Record Sequence Number, Earthquake Name, Year, Magnitude, Mechanism, Rrup (km), Vs30 (m/sec),"
        " Horizontal-1 Acc. Filename, Horizontal-2 Acc. Filename"
    )
    row = '1, 6, "Chi-Chi, Taiwan", 1999, 7.62, Reverse Oblique, 6.09, 213.44, a, b'
    table = read_flatfile(
        saved(f" -- Summary --\n\n{header}\n{row}\n\n -- Scaled Spectra --\nPeriod (sec), PSA\n0.01, 0.3\n")
    )
    assert list(table.file) == ["a", "b"] and set(table.event_id) == {"Chi-Chi, Taiwan 1999"}


SCENARIO = "magnitude,rrup_km,vs30_m_s"
SITES = "station,east_m,north_m"
strictly = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["file", "frame"])
def given(request, saved):
    """A table as a file, and as the DataFrame of its text."""
    if request.param == "file":
        return saved
    return lambda content: pd.read_csv(saved(content), dtype=str, keep_default_na=False)


def test_one_warning_names_the_unused_columns(given):
    with pytest.warns(GroundMotionWarning) as caught:
        read_scenarios(given(f"{SCENARIO},mechansim,regoin,dip\n7,50,450,reverse,A,45\n"))
    (warning,) = caught
    for part in ("'mechansim' (nearest known: mechanism)", "(nearest known: region)", "'dip'"):
        assert part in str(warning.message)


@strictly
def test_common_spellings_and_harmless_columns(given):
    table = read_scenarios(
        given("No,Mw,R_rup (km),,Vs30,Fault type,Spare,Remarks\n1,7,50,,450,Thrust,,near\n2,6,9,,300,N,\n")
    )
    assert table[["magnitude", "rrup_km", "vs30_m_s", "mechanism"]].to_numpy().tolist() == [
        [7, 50, 450, "reverse"],
        [6, 9, 300, "normal"],
    ]


@pytest.mark.parametrize("blank", ["N/A", "-", "unknown", "?", "-999", "-99999.0", "n.a.", "#REF!"])
def test_placeholders_name_nothing(given, blank, tmp_path):
    rows = "".join(f"{tmp_path / name},1,6,{distance},400,{blank},{blank}\n" for name, distance in ("a1", "b2"))
    table = read_flatfile(given(f"{HEADER},station,record_id\n{rows}"))
    assert list(table.station) == ["", ""] and table.record_id.is_unique
    assert read_scenarios(given(f"{SCENARIO},event_id\n7,50,450,{blank}\n")).event_id[0] == ""
    with pytest.raises(InputError, match="event_id is missing"):
        read_flatfile(given(f"{HEADER}\n{tmp_path / 'a'},{blank},6,10,400\n"))
    with pytest.raises(InputError, match="placeholder"):
        read_sites(given(f"{SITES}\n{blank},0,0\n"))


@pytest.mark.parametrize(("one", "other"), [("Helena", "HELENA"), ("12", "12.0"), ("Pier 1", "pier  1"), ("7", "007")])
def test_two_spellings_are_one_name(saved, one, other):
    rows = f"a,{one},6,10,400,{one},{one}\nb,{other},6,10,400,{other},{other}\n"
    table = read_flatfile(saved(f"{HEADER},station,record_id\n{rows}"))
    assert set(table[["event_id", "station", "record_id"]].to_numpy().ravel()) == {one}
    with pytest.raises(InputError, match="also on line 2"):
        read_sites(saved(f"{SITES}\n{one},0,0\n{other},5,0\n"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,0,0\nB,600,0\nC,1.200,0", "line 4: east_m '1.200' may have a thousands mark"),
        ('A,0,0\nB,"60,5",0\nC,1.234,0', "line 4: east_m '1.234' may have a thousands mark"),
        ('A,0,0\nB,"1,200",0', "line 3: east_m '1,200'"),
        ("A,0,0\nB,60,0\nTotal,60,0", "line 4: 'Total'"),
        ("A,0,0\nB,60,0\nAverage,30,0", "line 4: 'Average'"),
        ("A,0,0\nB,-99999,0", "line 3: east_m is missing"),
    ],
)
def test_a_doubtful_cell_is_named(given, rows, message):
    with pytest.raises(InputError, match=message):
        read_sites(given(f"{SITES}\n{rows}\n"))


@strictly
def test_three_decimals_are_not_always_thousands(saved):
    assert list(read_sites(saved(f"{SITES}\nA,0,-999\nB,33.333,0\nC,100,0\n")).east_m) == [0, 33.333, 100]
    with pytest.warns(GroundMotionWarning, match=r"1234 or 1\.2340"):
        read_sites(saved(f"{SITES}\nA,0,0\nB,600,0\nC,1.234,0\n"))


@strictly
def test_a_frame_keeps_its_numbers_and_its_named_index():
    frame = pd.DataFrame({"East (m)": [0, 1 / 3], "north_m": [1.234, 5]}, pd.Index([1, 2], name="Station"))
    assert read_sites(frame).to_numpy().tolist() == [["1", 0, 1.234], ["2", 1 / 3, 5]]


@strictly
def test_real_tables_are_clean(shared_data):
    for folder in ("records", "more_records"):
        assert len(read_flatfile(shared_data / folder / "flatfile.csv")) > 100
    assert all(len(read_stations(path)) for path in shared_data.glob("arrays/*/stations.csv"))


@pytest.mark.filterwarnings("ignore:.*not used")
def test_agencies_flatfiles(shared_data, tmp_path):
    nzsmd, esm, smtk = (shared_data / "formats_more" / f"{name}_flatfile.csv" for name in ("nzsmd", "esm", "smtk"))
    with pytest.warns(GroundMotionWarning, match="unknown in 6 rows"):
        counts = read_scenarios(nzsmd).mechanism.value_counts().to_dict()
    assert counts == dict.fromkeys(["strike-slip", "normal", "reverse", "reverse-oblique", ""], 6)
    assert read_scenarios(smtk).mechanism.value_counts().to_dict() == {"strike-slip": 25, "reverse": 5}
    with pytest.raises(InputError, match=r"rrup_km \('rup_dist'\) is missing"):
        read_scenarios(esm)
    for path in (nzsmd, esm, smtk):
        with pytest.raises(InputError, match="no column file; add"):
            read_flatfile(path)


def test_an_agencys_codes_hold_only_in_its_table(saved):
    header = "file,event_id,Mw,rup_dist,vs30_m_sec,network_code,station_code,fm_type_code"
    table = read_flatfile(saved(f"{header}\na,x,6,10,400,IT,AB,NS\nb,y,6,10,400,HL,AB,TF\n"))
    assert list(table.mechanism) == ["normal-oblique", "reverse"] and list(table.station) == ["IT.AB", "HL.AB"]
    with pytest.raises(InputError, match="unknown mechanism 'O'"):
        read_scenarios(saved(f"{SCENARIO},Mech\n7,50,450,O\n"))


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (f"{SCENARIO}\n" + "7,50,450\n" * 200_200, "200,000 rows"),
        (f"{SCENARIO}\n7,50,{'4' * 100_000}\n", "100,000 characters"),
        (f"{SCENARIO}{',x' * 2000}\n7,50,450\n", "2,000 columns"),
        (f"{SCENARIO}\n" + f"{'x' * 500},50,450\n" * 60, "and 10 more"),
    ],
    ids=["rows", "line", "columns", "problems"],
)
def test_limits_are_named_briefly(saved, content, limit):
    with pytest.raises(InputError, match=limit) as caught:
        read_scenarios(saved(content))
    assert max(map(len, str(caught.value).splitlines())) < 250


def test_a_long_workbook_is_refused_before_it_is_parsed(tmp_path):
    with zipfile.ZipFile(tmp_path / "long.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<row><c><v>1</v></c></row>" * 300_000)
    with pytest.raises(InputError, match="200,000 rows"):
        read_scenarios(tmp_path / "long.xlsx")
