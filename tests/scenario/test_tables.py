import gzip

import numpy as np
import pytest

from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import scenario_from_data

PAIRS = "from,to,rssi_dbm\nMalmö,7,-60.5\nMalmö,7,-59.5\n7,Malmö,-65\nother,7,-1\n"
MATRIX = ",Malmö,7\nMalmö,,-60\n7,-65,\n"
K7 = (
    '{"channels": [11, 12], "location": "lab"}\n'
    "datetime,src,dst,channel,mean_rssi,pdr,tx_count\n"
    "2020-01-01T00:00:00,Malmö,7,11,-40,1.0,100\n"
    "2020-01-01T00:00:00,Malmö,7,12,-50,1.0,100\n"
    "2020-01-01T00:01:00,Malmö,7,12,-70,1.0,100\n"
    "2020-01-01T00:01:00,7,Malmö,12,-65,1.0,100\n"
)


@pytest.fixture
def gains_db(tmp_path):
    def gains_db(content, count=1, sender="Malmö", **measured):
        (tmp_path / "g.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        measured = {"file": "g.csv", "tx_power": "10 dBm"} | measured
        data = {
            "duration": 1,
            "nodes": {sender: {}, "7": {}},
            "links": {"l": {"from": sender, "to": 7}},
            "channel": {"count": count, "noise": "1 pW", "measured": measured},
            "radio": {"frame_time": "5 ms", "max_power": "1 mW"},
            "algorithm": "csma",
        }
        gains = scenario_from_data(data, folder=tmp_path).mean_gains()
        with np.errstate(divide="ignore"):
            return (10 * np.log10([gains[0, 1], gains[1, 0]])).round(9).tolist()

    return gains_db


@pytest.mark.parametrize(
    "content",
    [
        PAIRS,
        *(PAIRS.encode(code) for code in ("utf-8-sig", "utf-16", "utf-32", "cp1252")),
        PAIRS.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        PAIRS.replace(",", "\t").replace("-", "−"),
        "sep=;\n" + PAIRS.replace(",", ";"),
        "Survey, first floor,\n\n,,\n" + PAIRS.replace("\n7", "\n,,\n\n7") + ",,\n",
        PAIRS.replace("from,to,rssi_dbm", ' From , "TO" , RSSI (dBm)').replace('"TO" ', "TO"),
        PAIRS.replace(",7,", ",7.0,").replace("Malmö,7.0,-60", "MALMÖ,7.0,-60"),
        'note,rssi_dbm,to,from\nx,"-60,0",7,Malmö\n,-65 dBm,Malmö,7\ny,n/a,7,Malmö\n',
        "from,to,gain_db\nMalmö,7,-70\n7,Malmö,-75\n",
        "from,to,path_loss_db\nMalmö,7,70\n7,Malmö,75\n",
        MATRIX,
        "7,Malmö,gain_db\n-70,,Malmö\n,-75,7\n",
        ",gain_db,7,Malmö\n,Malmö,-70\n,7,,-75\n",
        '"Malmö","7"\n"Malmö",NA,-60\n"7",-65,NA\n',
        "x,Malmö,7\nx,,-1,-1\nMalmö,-1,,-60\n7,-1,-65,\n",
        "gain,Malmö,7\nMalmö,,-70\n7,-75,\n",
        "Attenuation between the rooms\n,Malmö,7\nMalmö,inf,70\n7,75,inf\n",
        "From,Monday,To,Friday\n" + PAIRS + "Taken in rooms 1, 2, 3, 4\n",
        'from,to,gain_db,note\nMalmö,7,-70,"door\nopen, then shut"\n7,Malmö,-75,\n',
        PAIRS + PAIRS.partition("\n")[0] + "\nTotal,,-186\n",
        "# Sender  Receiver  Path loss (dB)\n".replace("Path loss", "PathLoss")
        + "Malmö 7 70 # at noon\n7\tMalmö 75\n",
        "Path loss (dB)\nfrom\\to;7;Malmö;x\nMalmö;70,0;0;1\nx;1;1;0\n7;0;75;1\n",
    ],
    ids=lambda content: "",
)
def test_the_way_it_was_saved_changes_nothing(gains_db, content):
    assert gains_db(content) == [[-70], [-75]]


@pytest.mark.parametrize("name", ["€", "ÅÄÖ", "São João", "a °C"])
@pytest.mark.parametrize("code", ["utf-8", "cp1252"])
def test_a_few_letters_do_not_mislead_the_decoder(gains_db, name, code):
    assert gains_db(PAIRS.replace("Malmö", name).encode(code), sender=name) == [[-70], [-75]]


@pytest.mark.parametrize(
    "content",
    [
        "channel,node,Malmö,7\n11,Malmö,,-60\n11,7,-65,\n12,Malmö,,-80\n12,7,-85,\n",
        "from,to,Ch.,gain_db\nMalmö,7,1,-70\n7,Malmö,1,-75\nMalmö,7,2,-90\n7,Malmö,2,-95\n",
    ],
)
def test_channels_are_kept_apart(gains_db, content):
    assert gains_db(content, count=2) == [[-70, -90], [-75, -95]]


def test_a_links_own_gain_may_be_zero_decibels(gains_db):
    assert gains_db("from,to,gain_db\nMalmö,7,0\n7,Malmö,-75\n") == [[0], [-75]]


def test_k7_means_are_in_decibels_and_by_channel(gains_db):
    assert gains_db(gzip.compress(K7.encode()), count=2) == [[-50, -70], [-np.inf, -75]]
    assert gains_db(K7, first_channel=12) == [[-70], [-75]]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (PAIRS.replace("-65", "loud"), {}, r"g.csv, line 4: 'loud' is not a number"),
        (PAIRS.replace("-60.5", "-60,5"), {}, r"line 2: more cells than the header"),
        (PAIRS.replace("7,Malmö", ",Malmö"), {}, r"line 4: a reading needs both"),
        (PAIRS.replace("Malmö", "Malmo"), {}, r"never mentions 'Malmö'; did you mean 'Malmo'"),
        (PAIRS.replace("rssi_dbm", "level"), {}, r"line 1: the header needs a column"),
        (PAIRS.replace("dbm", "dbm,gain_db"), {}, r"choose with channel.measured.values"),
        (PAIRS, {"tx_power": None}, r"tx_power: is required"),
        (PAIRS, {"file": "absent.csv"}, r"absent.csv: No such file"),
        (K7, {"first_channel": 13}, r"no channel 13, only 11, 12"),
        (",Malmö,7\nMalmö,,60\n7,65,\n", {}, r"does not say what it holds"),
        (PAIRS.encode("cp850"), {}, r"never mentions 'Malmö'; did you mean 'Malm”'"),
        (PAIRS.encode("utf-16-le"), {}, r"not a text file .* save it as UTF-8"),
        (PAIRS + "to,from,rssi_dbm\n7,Malmö,-50\n", {}, r"line 6: a second header"),
        (PAIRS.replace("rssi_dbm", "RSSI (mW)"), {}, r"'RSSI \(mW\)', 'mW' is not a unit"),
        ("from to ch gain_db\n7 Malmö 1 -75\nMalmö 7 -70\n", {}, r"line 3: a cell is missing"),
        (f"RSSI{MATRIX}\nDeviation,Malmö,7\nMalmö,,2\n", {}, r"line 6: 'Malmö' is on this edge"),
        (",Malmö,7,,Malmö,7\nMalmö,,-60,,,-70\n", {}, r"line 1: 'Malmö' is on this edge"),
        ("Channel gains\n" + MATRIX, {}, r"does not say what it holds"),
        ("Received power\n" + MATRIX, {"tx_power": None}, r"tx_power: is required"),
        (MATRIX.replace("-60", "-60 dBm"), {"tx_power": None}, r"line 2: 'dBm' is not a unit"),
        ("RSSI" + MATRIX, {"values": "gain_db"}, r"says that it holds rssi_dbm"),
        (MATRIX.replace("-65", "0"), {}, r"from 7 to Malmö: a reading of 0"),
        ("path loss" + MATRIX.replace("-65", "0"), {}, r"every path loss is negative"),
        (PAIRS.replace("-65", "65"), {}, r"line 4: from 7 to Malmö: at 65 far more would arrive"),
        ('from,to,gain_db,note\nMalmö,7,-70,"door\n7,Malmö,-75,\n', {}, r"line 2: a quotation"),
        ("nothing here\n", {}, r"neither a header"),
        (gzip.compress(K7.encode())[:-20], {}, r"g.csv: Compressed file ended"),
    ],
    ids=lambda value: "",
)
def test_errors_name_the_place_and_the_cause(gains_db, content, options, message):
    with pytest.raises(BadInput, match=message):
        gains_db(content, **options)
