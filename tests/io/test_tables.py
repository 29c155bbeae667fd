import pandas as pd
import pytest

from bayes_gm.errors import GroundMotionWarning, InputError
from bayes_gm.io.tables import normalise_mechanism, read_flatfile, read_scenarios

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
        "station": ["NA", "Düzce"],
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
        (TABLE.replace("rrup_km", "rjb_km"), "no column rrup_km"),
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
    assert table.pop("rjb_km").isna().all()
    assert table.to_dict("records") == [
        {"magnitude": 7, "rrup_km": 50, "vs30_m_s": 450, "mechanism": "", "event_id": ""}
    ]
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
