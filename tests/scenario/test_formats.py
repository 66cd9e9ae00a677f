"""Other tools' files of gains and positions. All of them are made up here."""

import gzip
import io
import json
import math
import pickle

import numpy as np
import pytest
from scipy.io import savemat

import sdrbed
from sdrbed_core.scenario import limits, scenario_notes
from tests.support import command

BASE = {"duration": 10, "radio": {"frame_time": 0.005, "max_power": "1 mW"}, "algorithm": "csma"}
NODES = {"1": {}, "2": {}, "5": {}}
MATRIX = np.array([[0, -60, -85.5], [-62, 0, -70], [-86, -71, 0]])
EXPECTED = MATRIX[~np.eye(3, dtype=bool)]
PATHS = [(a, b, MATRIX[i, j]) for i, a in enumerate(NODES) for j, b in enumerate(NODES) if a != b]
REPLAY = {"replay": True}
DBM = {"tx_power": "0 dBm"}


def rows(form):
    return "".join(form.format(*path) + "\n" for path in PATHS)


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content, measured=None, count=1, **more):
        (tmp_path / "f").write_bytes(content if isinstance(content, bytes) else content.encode())
        data = BASE | {"nodes": NODES, "channel": {"noise": "-100 dBm", "count": count}} | more
        if measured is None:
            data["channel"]["path_loss"] = {"model": "power_law", "exponent": 2}
            return sdrbed.load(data | {"positions": {"file": "f"}})
        data["channel"]["measured"] = {"file": "f"} | measured
        return sdrbed.load(data)

    return read


def gains_db(scenario, sender=0, receiver=1):
    return list(10 * np.log10(scenario.mean_gains()[sender, receiver]))


FORMATS = {
    "older K7": ('{"txpower": -3}\nsrc,dst,channels,mean_rssi\n' + rows("{},{},[11;12],{}"), {}, 3),
    "K7 range": ("{}\nsrc,dst,channel,mean_rssi\n" + rows("{},{},11-26,{}"), DBM, 0),
    "Mercator": ("mac,frequency,rssi,srcmac\n" + rows("{1},11,{2},{0}"), DBM, 0),
    "TOSSIM": ("# made up\n\n" + rows("gain\t{}\t{}\t{}") + "noise 1 -98 4.0\n", {}, 0),
    "bare TOSSIM": (rows("{} {} {}"), {}, 0),
    "TOSSIM by numpy": (rows("gain {}.00e+00 {}.00e+00 {}"), {}, 0),
    "EMANE": (
        "0  nem:1 pathLoss nem:2,60,62 nem:5,85.5,86 # x\n0 nem:5 pathloss nem:2,71,70",
        {},
        0,
    ),
    "bare matrix": ("Site A\n0;-60;-85,5\n-62;0;-70\n-86;-71;0\n", {}, 0),
    "bare matrix with margins": ("Site A,,,\n,-60,-85.5,\n-62,,-70,\n-86,-71,,\n", {}, 0),
    "savetxt": (saved(lambda file: np.savetxt(file, 10 ** (MATRIX / 10))), {"values": "gain"}, 0),
    "npy": (gzip.compress(saved(lambda f: np.save(f, -MATRIX))), {"values": "path_loss_db"}, 0),
    "mat": (saved(lambda file: savemat(file, {"x": np.eye(3), "chMatrix": MATRIX})), {}, 0),
    "named matrix": (",1,2,5\n1,,-60,-85.5\n2,-62,,-70\n5,-86,-71,\n", {}, 0),
}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("nodes", [NODES, None], ids=["typed", "from the file"])
def test_every_format_gives_the_same_gains_and_then_needs_no_file(load, tmp_path, name, nodes):
    content, measured, offset_db = FORMATS[name]
    scenario = load(content, measured, nodes=nodes)
    (tmp_path / "f").unlink()
    gains = sdrbed.load(scenario.to_data()).mean_gains()[~np.eye(3, dtype=bool), 0]
    assert 10 * np.log10(gains) == pytest.approx(EXPECTED + offset_db)


def test_a_reading_for_one_channel_outranks_one_for_several(load):
    table = "src,dst,channels,mean_rssi\n1,2,[11;12;13],-75\n1,2,[11],-60\n1,2,[12],-90\n"
    assert gains_db(load(table, DBM, count=3)) == pytest.approx([-60, -90, -75])


@pytest.mark.parametrize("code", ["160", "127", "-128", "0", "5", "255", "ERR"])
def test_an_error_code_is_refused_with_its_line_or_skipped_with_a_note(load, code):
    table = f"from,to,rssi_dbm\n1,2,-92\n1,2,-92\n1,2,{code}\n1,2,-92\n"
    with pytest.raises(sdrbed.BadInput, match=r"line 4: .*invalid: skip"):
        load(table, DBM)
    scenario = load(table, DBM | {"invalid": "skip"})
    assert gains_db(scenario) == pytest.approx([-92])
    assert "skipped, on line 4" in scenario.notes[-1]


def test_what_is_left_unread_is_noted_and_tossims_noise_serves(load):
    banded = load("from,to,gain_db,band\n1,2,-60,2.4 GHz\n1,2,-90,5 GHz\n", {})
    assert "the column band is not read" in banded.notes[0]
    log = load("0 nem:1 pathloss nem:2,60\n5 nem:1 pathloss nem:2,90\n", {})
    assert (gains_db(log), "replay follows them" in log.notes[-1]) == ([-60], True)
    misspelt = load(",1,2,5\n1,,-60,-70\n2,-60,,-70\nS,-70,-70,\n", {})
    assert "only one edge of the matrix" in misspelt.notes[0]
    floors = "gain 1 2 -60\n" + "".join(f"noise {node} -9{node} 4\n" for node in NODES)
    noise_w = load(floors, {}, channel={}).noise_w()[:, 0]
    assert 10 * np.log10(noise_w) + 30 == pytest.approx([-91, -92, -95])


@pytest.mark.parametrize(
    ("content", "measured"),
    [
        ("0 nem:1 pathloss nem:2,60\n4 nem:2 pathloss nem:1,140\n99 nem:1 pathloss nem:2,60", {}),
        (
            "datetime,src,dst,mean_rssi\n2031-05-04T23:59:00.5,1,2,-60\n"
            "2031-05-05 00:03:00.5,1,2,-110\n",
            DBM | {"replay_speed": 60},
        ),
    ],
    ids=["EMANE", "K7"],
)
def test_a_replayed_link_fails_when_its_file_says(load, content, measured):
    link = {
        "links": {"l": {"from": "1", "to": "2"}},
        "algorithm": {"name": "csma", "policy": "dcf"},
    }
    flow = {"flows": {"f": {"path": ["1", "2"], "rate": 50}}}
    run = sdrbed.run(load(content, measured | {"replay": True}, **link, **flow), store=False)
    series = run.series("flows", "f")
    assert series["time_s"][series["delivered"] > 1].max() == pytest.approx(4)


@pytest.mark.parametrize(
    ("content", "measured", "words"),
    [
        ("from,to,gain_db\n1,2,-60\n", {"first_channel": 11}, "has no column of channels"),
        ("0,-60\n-60,0\n", {}, "it has 2, and the scenario has 3 nodes"),
        ("0,60,70\n60,0,70\n70,70,0\n", {}, "does not say what it holds"),
        (saved(lambda file: np.save(file, MATRIX.astype(object))), {}, "never loaded"),
        (saved(lambda file: np.save(file, MATRIX * 1j)), {}, "real numbers"),
        (saved(lambda file: np.save(file, MATRIX))[:-9], {}, "cannot be read as a matrix"),
        (saved(lambda f: savemat(f, {"a": MATRIX, "b": MATRIX})), {}, "holds a, b; name the"),
        (pickle.dumps(MATRIX), {}, "not a text file"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(1, 256)), {}, "not a text file"),
        (b"from,to,gain_db\n\x81\x8d,2,-60\n", {}, "save it as UTF-8"),
        ("gain 1 2 -60\ngain 1 5\n", {}, "line 2: expected gain FROM TO dB"),
        ("gian 1 2 -60\ngain 1 5 -70\n", {}, "line 1: expected gain FROM TO dB"),
        ("0,-60,-70\n-60,0,#DIV/0!\n-70,-70,0\n", {}, "line 2: '#DIV/0!' is not a number"),
        ("0,-60,-70\n#REF!,0,-70\n-70,-70,0\n", {}, "line 2: '#REF!' is not a number"),
        ("datetime,src,dst,gain_db\n43111.68,1,2,-60\n", REPLAY, "line 2: .* count of days"),
        ("timestamp,src,dst,gain_db\n1515688342000,1,2,-60\n", REPLAY, "line 2: .* milliseconds"),
        ("time_s;from;to;gain_db\n1.250;1;2;-60,5\n", REPLAY, "line 2: '1.250' is ambiguous"),
        ("name;x;y\n1;0;0\n2;20,25;0\n5;1.200;0\n", None, "line 4: '1.200' .* write 1200"),
        ("name,x,y\n1,0,0\n2,9,0\n5,0,9\nTotal,9,9\n", None, "line 5: 'Total' looks like"),
        (b"\xd4\xc3\xb2\xa1\x02\x00", {}, "packet capture; convert it with `tshark"),
        ('<?xml version="1.0"?>\n<fcd-export>', None, "traceExporter.py"),
        ("0.0 10.5 20.5 8.0 30.5 40.5\n", None, "bm NSFile"),
        ("name,t,lat,lon\n1,0,48,9\n2,0,48.1,9\n5,0,48,9.1\n1,5,0,0", None, "line 5: 0,0 .* fix"),
        ("name,t,x,y\n1,0,0,0\n2,0,1,0\n5,2e9,2,0\n5,3e9,9,0", None, "line 4: .* after the run"),
        ("name,t,x,y,z\n1,0,0,0,9\n2,0,1,0,9\n5,0,2,0,9\n5,1,3,0,", None, "line 5: the height"),
        ("name;x;y\n1;0;0\n2;20;0\n5;1.200;0\n", None, "line 4: '1.200' is ambiguous"),
        ("name,x,x (ft),y,X [m]\n", None, "could each be x"),
        ("0 nem:1 pathlossex nem:2,2400000000:95", {}, "channel.frequency: is required"),
        ("0,-60\n-60,0\n-70,-71\n", {}, "line 1: 2 cells, in 3 rows"),
        ("gain 1 about 2 -60\ngain 2 1 -60\ngain 1 5 -70\n", {}, "line 1: expected gain"),
        ("from,to,path loss\n1,2,1e-7\n", {}, "these are no decibels"),
        ("a,b,c\n1,2,-60\n2,1,-61\n", {}, "neither a header"),
        ("from,to,gain_db\n1,2," + "-6," * 700_000, {}, "line 2: a line is longer than the limit"),
        ("0 nem:1 pathloss nem:2\n", {}, "line 1: expected nem:ID,dB"),
        ("from,to,gain_db\n1,2,-60\n", {"replay": True}, "replay needs a column"),
        ("name,x,y\n1,0,0\n2,5,0\n", None, "no position for '5'"),
        ("name,x,y\n1,0,0\n2,5,0\n5,9,0\n1,3,3\n", None, "line 5: '1' is somewhere else in line 2"),
        ("name,lat,lon\n1,500,0\n2,5,0\n5,9,0\n", None, "line 2: this is no latitude"),
        ("name,x (miles),y\n1,0,0\n", None, "'x \\(miles\\)', 'miles' is not a unit"),
        ('$node_(1) set X_ 0\n$ns_ at 1 "$node_(1) setdest 5 5"', None, "line 2: expected setdest"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_name_the_place_and_the_cause(load, content, measured, words):
    with pytest.raises(sdrbed.BadInput, match=words):
        load(content, measured)


@pytest.mark.parametrize(("column", "start"), [("time_s", 43111), ("timestamp", 1515688342)])
def test_times_that_can_only_be_seconds_are_replayed(load, column, start):
    table = f"{column};from;to;gain_db\n{start};1;2;-60\n{start + 2}.125;1;2;-70\n"
    assert [event.at for event in load(table, REPLAY).events] == [2.125]


def test_a_replay_starts_at_the_first_reading_on_its_own_channels(load):
    table = "time_s,from,to,channel,gain_db\n0,1,5,11,-50\n100,1,2,12,-60\n103,1,2,12,-70\n"
    scenario = load(table, REPLAY | {"first_channel": 12})
    assert ([e.at for e in scenario.events], [*scenario.channel.gains["1"]]) == ([3], ["2"])


def test_a_file_gives_each_node_once_and_no_others(load):
    table = "from,to,gain_db\n-,-,\nroof,mast,-60\nmast,roof,-61\nMeasured in May\n"
    assert list(load(table, {}, nodes=None).nodes) == ["roof", "mast"]
    with pytest.raises(sdrbed.BadInput, match="may be names or path losses"):
        load(",60,85\n60,,70\n85,70,\n", {"values": "path_loss_db"}, nodes=None)
    twice = [(table + "Roof,mast,-70", {}), (",Roof,b\nroof,,-60\nb,-61,\n", {})]
    for content, measured in *twice, ("name,x,y\nroof,0,0\nRoof,1,1", None):
        with pytest.raises(sdrbed.BadInput, match="'roof' and 'Roof' may be one node"):
            load(content, measured, nodes=None)


def test_a_compressed_matrix_is_held_to_the_limit_on_size(load, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_ROWS", 900_000)
    large = saved(lambda file: savemat(file, {"m": np.zeros((999, 999))}, do_compression=True))
    with pytest.raises(sdrbed.BadInput, match="than the limit of 900,000"):
        load(large, {})


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Name,X [km],Y (meters),Elevation (ft)", "1.2505,2,10"),
        ("id,pos_x,pos_y,Height AGL (m),z_vel", '"1,250.5",2,3.048,7'),
        ("Node;x_mm;y in cm;Antenna height", "1.250.500;200;3,048"),
        ("name,x,y (mm),z", '"1,250.5","2,000",3.048'),
        ("node\tx\ty\tele", "1.250,5\t200 cm\t3,048"),
        ("# name x (m) y (m) altitude (m AGL)", "1250.5 2 3.048"),
    ],
)
def test_a_heading_is_a_name_and_a_unit(load, header, row):
    mark = next(mark for mark in ";\t, " if mark in header)
    scenario = load(f"{header}\n1{mark}{row}\n", nodes={"1": {}, "2": {"position": [0, 0, 0]}})
    assert scenario.positions()[0] == pytest.approx([1250.5, 2, 3.048])
    assert scenario.notes is None and "as height" in scenario.sources[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("X,Y,name\n9.2,48.1,1\n9.25,48.13,2\n9.3,48.1,5\n", "look like degrees"),
        ("name,x,y,Höhe (m)\n1,0,0,1\n2,5,0,1\n5,9,0,1\n", "the column Höhe (m) is not read"),
        ("name,x,y,lat,lon\n1,0,0,48,9\n2,0,0,48.1,9\n5,0,0,48.1,9\n", "so 5 went 1 m up"),
        ("name,t,x,y\n1,0,0,0\n2,0,0,0\n2,5,9,9\n5,0,3,3\n", "1 and 2 start at the same place"),
        ("name,t,x,y\n1,0,0,0\n2,50,4,0\n2,55,9,9\n5,0,3,3\n", "starts at 50 s, after the run"),
    ],
)
def test_what_may_be_a_slip_in_positions_is_noted(load, content, words):
    notes = scenario_notes(load(content), "packet")
    assert any(words in note for note in notes)
    assert any("more arrives" in note for note in notes) == ("degrees" in words)


def test_emanes_later_lines_and_losses_by_frequency(load):
    log = """0 nem:1 pathloss nem:2,50,55
-Inf nem:1 pathloss nem:2,200
0 nem:2 pathloss nem:1,70
2 nem:1 pathlossex nem:2,2400000000:95:96,5800000000:120
4 nem:1 pathloss nem:2,80
"""
    channel = {"noise": "1 pW", "count": 2, "frequency": "2.4 GHz"}
    scenario = load(log, REPLAY, channel=channel)
    assert gains_db(scenario) == gains_db(scenario, 1, 0) == pytest.approx([-70, -70])
    changes = [[e.at, *10 * np.log10(e.gain)] for e in scenario.events if e.sender == "2"]
    assert changes == pytest.approx(np.array([[2, -70, -96], [4, -80, -96]]))
    assert any("no channel is centred" in note for note in scenario.notes)


def test_positions_come_from_tables_and_lists(load):
    table = load("mac;x;y;z (cm)\n1;0;0;100\n2;30,5;40;100\n5;30,5;40;100\nother;1;1;1\n")
    assert table.positions().tolist() == [[0, 0, 1], [30.5, 40, 1], [30.5, 40, 2]]
    assert "5 went 1 m up" in table.notes[0]
    entries = [{"network_address": f"m3-{n}.a.example", "x": f"{n}.5", "y": "2"} for n in range(3)]
    listing = json.dumps({"items": [*entries, {"network_address": "far", "x": " ", "y": " "}]})
    assert load(listing, nodes={"m3-2": {}, "m3-0": {}}).positions()[:, 0].tolist() == [2.5, 0.5]
    assert len(load(listing, nodes=None).nodes) == 3


@pytest.mark.parametrize(
    "form",
    ["Station,Latitude (deg N),Longitude (deg E),Height (m)\n1,{}\n2,{}\n5,{}\n",
     "0 nem:1 location gps {}\n0 nem:2 location gps {}\n0 nem:5 location gps {}\n"],
)  # fmt: skip
def test_degrees_become_the_metres_of_wgs_84(load, form):
    places = load(form.format("45,-111,3", "45.01,-111,4", "45,-110.99,5")).positions()
    # At 45° a degree is 111,132 m of latitude, or 78,847 m of longitude.
    expected = [[0, 0, 3], [0, 1111.32, 4], [788.47, 0, 5]]
    assert places == pytest.approx(np.array(expected), abs=0.06)


def test_an_ns2_order_takes_over_wherever_the_node_is(load):
    script = "".join(f"$node_({n}) set {axis}_ {n}\n" for n in (0, 1) for axis in "XY")
    script += """$god_ set-dist 0 1 1
$ns_ at 5.0 "$node_(0) setdest 40.0 30.0 10.0"
$ns_ at 1.0 "$node_(0) setdest 100.0 0.0 10.0"
$ns_ at 9.0 "$node_(0) set X_ 7.0"
"""
    (track,) = load(script, nodes=None).tracks.values()
    expected = {1: [0, 0], 3: [20, 0], 6: [40, 10], 8.5: [40, 30], 9.5: [7, 30]}
    assert all(math.dist(track.at(time)[:2], place) < 1e-9 for time, place in expected.items())


def test_check_says_what_it_read_and_lists_the_best_links(tmp_path):
    (tmp_path / "g.txt").write_text(FORMATS["TOSSIM"][0])
    data = BASE | {"channel": {"noise": "-100 dBm", "measured": {"file": "g.txt"}}}
    (tmp_path / "s.yaml").write_text(f"```json\n{json.dumps(data)}\n```\n")
    lines = command.sdrbed("check", tmp_path / "s.yaml").stdout.splitlines()
    assert "a TOSSIM file, with 6 readings of gain_db on 6 paths" in lines[1]
    assert [line.split() for line in lines[-3:-1]] == [
        ["1", "2", "40.0", "38.0"],
        ["2", "5", "30.0", "29.0"],
    ]


def test_a_guessed_code_page_a_fence_in_prose_and_a_sweeps_typo_are_named(tmp_path):
    data = BASE | {"nodes": {"Łódź": {}, "b": {}}, "channel": {"conflicts": []}}
    text, path = json.dumps(data, ensure_ascii=False), tmp_path / "s.yaml"
    path.write_bytes(text.encode("cp1250"))
    assert "read as Windows-1252. If '£ódŸ' looks wrong" in sdrbed.load(path).notes[0]
    (tmp_path / "w.yaml").write_text("scenario: s.yaml\nvary:\n  duraton: [1, 2]\n")
    with pytest.raises(
        sdrbed.BadInput, match=r"as changed by w\.yaml, line 3, under vary: duraton"
    ):
        sdrbed.sweep(tmp_path / "w.yaml", out=tmp_path / "out")
    path.write_text(f"Try this:\n```yaml\n{text}\n```\n", encoding="utf-8")
    with pytest.raises(sdrbed.BadInput, match="line 2: a Markdown fence"):
        sdrbed.load(path)
