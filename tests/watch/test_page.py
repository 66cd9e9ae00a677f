"""The live page of real commands, in Chromium."""

import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from sdrbed_core.wire.address import parse_address
from sdrbed_core.wire.requests import RunInfo, ShowRun
from tests.support import dice
from tests.support.browser import chromium
from tests.support.command import SDRBED, sdrbed
from tests.support.monitoring import announced
from tests.support.protocol_clients import Crowd, usrp_scenario
from tests.support.service_rig import Rig, eventually

MARKUP = "<a href=x>&lt;"
PAGE_AT = r"The live page is at (\S+)\n"


@pytest.fixture
def page(tmp_path):
    with chromium(tmp_path / "profile") as page:
        yield page


def texts(page, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
    return page.execute_script(script, selector)


def lines(page, title):
    """The values that the chart of that title has drawn, by name."""
    script = """const figure = [...document.querySelectorAll("figure")]
        .find((each) => each.firstChild.textContent === arguments[0]);
    return figure?.children[1].data?.map((line) => [line.name, line.y]) ?? []"""
    return dict(page.execute_script(script, title))


def answer(url, path, method="GET", **headers):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=120)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def test_a_run_shows_beside_its_theory_with_names_as_text(tmp_path, page, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", dice.environment(tmp_path / "site")["PYTHONPATH"])
    names = MARKUP, "<b>$x$</b>"
    scenario = dice.SCENARIO | {
        "duration": "1 h",
        "nodes": {f"{name}{end}": {"position": [10 * x, 10 * y]}
                  for x, name in enumerate(names) for y, end in enumerate("sd")},
        "links": {name: {"from": f"{name}s", "to": f"{name}d"} for name in names},
        "flows": {name: {"path": [f"{name}s", f"{name}d"], "rate": "saturated"} for name in names},
        "channel": {"conflicts": [list(names)]},
    }  # fmt: skip
    options = "--realtime", "--watch", "0", "--out", tmp_path / "<img src=x>"
    with Rig(tmp_path) as rig:
        run = rig.start(
            "run", [*SDRBED, "run", dice.write(tmp_path / "s.yaml", scenario), *options]
        )
        url = announced(rig, "run", run, PAGE_AT)
        assert urlsplit(url).hostname == "127.0.0.1"
        page.get(url)
        eventually(lambda: len(lines(page, "Throughput of all flows").get("measured", ())) >= 8)
        eventually(lambda: len(texts(page, ".plot:has(.main-svg)")) == len(texts(page, "figure")))

        # Two links that each send half the time: half of 200 slots a second get through.
        total = lines(page, "Throughput of all flows")
        assert total["predicted"] == total["optimum"] == [100, 100]
        assert sum(total["measured"]) / len(total["measured"]) == pytest.approx(100, rel=0.15)
        assert {"Queue of each link", "chance of each link"} <= {*texts(page, "figcaption")}

        assert texts(page, "h1") == ["<img src=x>running"]
        assert {*names, "<b>$x$</b>s", "<b>$x$</b>d"} <= {*texts(page, "figure:first-child text")}
        assert {*names} <= {*texts(page, ".legendtext")} & {*texts(page, ".xtick text")}
        assert not texts(page, "img, .plot a, form, input, button")
        loaded = page.execute_script("return performance.getEntriesByType('resource')")
        assert loaded and all(entry["name"].startswith(url) for entry in loaded)
        assert not page.get_log("browser")

        run.terminate()
        run.wait(60)
        eventually(lambda: texts(page, "#lost:not([hidden])"))
        assert texts(page, "h1 .status") == ["interrupted"]


def test_a_controller_shows_radios_queue_and_reports_and_takes_no_orders(tmp_path, page):
    with Rig(tmp_path) as rig:
        options = "--listen", "0", "--runs", rig.runs, "--watch", "0"
        controller = rig.start("controller", [*SDRBED, "controller", *options])
        url = announced(rig, "controller", controller, PAGE_AT)
        rig.address = announced(rig, "controller", controller, r"listening on (\S+),")
        page.get(url)
        eventually(lambda: "No radio has registered." in texts(page, ".quiet"))
        for name in "ab":
            rig.node(name)
        rig.await_idle("ab")
        crowd = Crowd(parse_address(rig.address))
        crowd.add("c", host=MARKUP, last_error="<script>alert(1)</script>")
        crowd.register()
        crowd.close()
        stored, going, waiting = (
            rig.submit(usrp_scenario(duration=seconds), user=user, wait=True)
            for user, seconds in (("ada", 0.5), ("bob", 3600), ("ada", 60))
        )
        eventually(lambda: texts(page, "h1") == [f"{going}running"])
        assert eventually(lambda: texts(page, "#stored a")) == [stored]
        radios, queue = (texts(page, f"#testbed details:nth-child({n}) td") for n in (1, 2))
        assert {"a", "b", "running", going, MARKUP, "<script>alert(1)</script>"} <= {*radios}
        assert queue[:3] == ["1", waiting, "ada"] and "bob holds it" in queue[-1]
        assert not texts(page, "#testbed a, body script") and not page.get_log("browser")

        files = sorted((rig.runs / stored).iterdir())
        page.get(page.execute_script("return document.querySelector('#stored a').href"))
        assert stored in page.title and not page.get_log("browser")
        assert sorted((rig.runs / stored).iterdir()) == files

        for path in "/", "/state", f"/reports/{going}":
            for method in "POST", "PUT", "DELETE":
                assert answer(url, path, method)[0] == 405
            assert answer(url, path, Host="lab.example")[0] == 403
        assert answer(url, "/state", Host="localhost:8000")[0] == 200
        for name in "..", "%2e%2e%2fruns", ".queue", waiting:
            assert answer(url, f"/reports/{name}")[0] == 404
        assert rig.ask(ShowRun(going), RunInfo).status == "running"


def test_a_port_in_use_is_refused_before_the_run(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        options = "--watch", taken.getsockname()[1], "--out", tmp_path / "run"
        done = sdrbed("run", "examples/csma.yaml", *options, status=2)
    assert "the port is in use" in done.stderr and not (tmp_path / "run").exists()
