"""The live page of real commands, in Chromium."""

import socket
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

from controller.runs.recorder import Recorder
from controller.runs.store import StoredRun
from controller.watch.server import serving
from controller.watch.state import PageState
from controller.watch.stored_runs import LocalRuns
from sdrbed import load, run
from sdrbed_core.wire.address import parse_address
from sdrbed_core.wire.requests import RunInfo, ShowRun
from tests.support import dice
from tests.support.browser import chromium, overprinted, resize, texts
from tests.support.command import ROOT, SDRBED, sdrbed
from tests.support.monitoring import announced
from tests.support.protocol_clients import Crowd, usrp_scenario
from tests.support.scenarios import long_names, single_hops
from tests.support.service_rig import Rig, eventually

MARKUP = "<a href=x>&lt;"
PAGE_AT = r"The live page is at (\S+)\n"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture
def page(browser):
    browser.get("about:blank")
    browser.get_log("browser")
    resize(browser, 1280)
    return browser


def plot(page, title):
    script = """return [...document.querySelectorAll("figure")]
        .find((each) => each.firstElementChild.textContent === arguments[0])?.children[1]"""
    return page.execute_script(script, title)


def drawn(page, title, what):
    """Of the chart of that title, once Plotly has drawn it."""
    script = f"""const plot = arguments[0]; plot?.scrollIntoView({{block: "center"}});
        return new Promise(requestAnimationFrame).then(() => plot?.data && {what})"""
    return page.execute_script(script, plot(page, title))


def lines(page, title):
    """The values of those that are not hidden, by name."""
    return dict(
        drawn(page, title, "plot.data.filter((e) => e.visible).map((e) => [e.name, e.y])") or ()
    )


def pointer(page, element):
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    return ActionChains(page, duration=20).move_to_element(element)


@contextmanager
def replayed(page, scenario, folder):
    """Opens the page of a run that goes only as far as it is told to, by the function it yields."""
    scenario = load(scenario, {"sample_interval": 0.5})
    samples = list(StoredRun(run(scenario, out=folder / "whole").folder).samples())
    state = PageState(LocalRuns(folder / "live", folder))
    state.watch_run(recorder := Recorder(scenario, "packet", folder / "live"))

    def go_until(time):
        recorder.add(each for each in samples if recorder.totals.time < each.end <= time)
        eventually(lambda: f" {time:.1f} of " in texts(page, "header .quiet")[0])

    with serving(parse_address("0"), state) as url:
        page.get(url)
        yield go_until
        assert not page.get_log("browser")
    recorder.finish("interrupted")


def test_zoom_and_hidden_lines_stay_while_the_run_and_the_window_change(tmp_path, page):
    events = [{"at": 7, "node": "d2", "position": [90, 30]}, {"at": 8, "flow": "f1", "rate": 5}]
    scenario = load(ROOT / "examples/csma.yaml", {"duration": 10, "warmup": 5, "events": events})
    title, span = "Throughput, each flow", "plot.layout.xaxis.range"
    with replayed(page, scenario, tmp_path) as go_until:
        go_until(4)
        eventually(lambda: "f2" in lines(page, title))
        charts = len(texts(page, "figure"))
        drag = pointer(page, plot(page, title)).click_and_hold()
        drag.move_by_offset(40, 0).move_by_offset(40, 0).release().perform()
        zoomed = eventually(lambda: (found := drawn(page, title, span))[0] > 0 and found)
        for name in title, "Throughput by flow":
            entries = plot(page, name).find_elements(By.XPATH, "..//button")
            entry = next(each for each in entries if each.text in ("f2", "optimum"))
            pointer(page, entry).click().perform()

        go_until(6)
        shown = lines(page, "Throughput by flow")
        assert {"measured", "predicted"} <= shown.keys() and "optimum" not in shown
        assert "outdated" not in texts(page, "header")[0]
        resize(page, 390)
        go_until(9)
        assert len(texts(page, "figure")) >= charts and drawn(page, title, span) == zoomed
        assert {*lines(page, title)} == {"f1", "f3", "predicted"}
        assert texts(page, "[aria-pressed=false]") == ["optimum", "f2"]
        assert page.execute_script("return document.documentElement.scrollWidth") <= 390
        assert 300 < drawn(page, title, "plot.layout.width") < 390

        where = drawn(page, "Network", "plot.data.find((e) => e.hovertext.includes('s1'))")
        at = where["hovertext"].index("d2")
        assert (where["x"][at], where["y"][at]) == (90, 30)
        assert "The theory is outdated: d2 moved at 7 s." in texts(page, ".warning")
        assert "outdated since 7 s" in texts(page, ".tiles div")[0]
        assert drawn(page, "Throughput of all flows", "plot.data[1].x") == [0, 7]

        def zoomed_out():  # on a busy machine, two clicks may come too far apart
            pointer(page, plot(page, title)).double_click().perform()
            return drawn(page, title, span)[1] >= 9

        eventually(zoomed_out)


def test_long_and_chinese_names_are_all_shown_and_distinct(tmp_path, page):
    with replayed(page, long_names(), tmp_path) as go_until:
        go_until(2)
        eventually(lambda: "measured" in lines(page, "Throughput by flow"))
        ticks = texts(page, "[data-key$='Throughput by flow'] .xtick text")
        assert len({*ticks}) == 8 and not any("#" in tick for tick in ticks)
        for width in 1280, 390:
            resize(page, width)
            eventually(lambda width=width: drawn(page, "Network", "plot.layout.width") < width)
            assert len({*texts(page, ".annotation-text")}) >= 12
            assert not overprinted(page, ".annotation-text")


def test_a_link_that_dies_among_fifty_is_named_first_and_marked(tmp_path, page):
    scenario = load(ROOT / "examples/csma.yaml").to_data() | {"duration": 4, "warmup": 1}
    grid = {n: [400 * (n % 8), 400 * (n // 8)] for n in range(1, 51)}
    scenario |= single_hops([20] * 50) | {
        "nodes": {f"{end}{n}": {"position": [x, y + 20 * (end == "d")]}
                  for n, (x, y) in grid.items() for end in "sd"},
        "events": [{"at": 2, "node": "d43", "position": [1400, 2200]}],
    }  # fmt: skip
    with replayed(page, scenario, tmp_path) as go_until:
        go_until(4)
        assert texts(page, ".alarm")[0].startswith("Nothing has got through on l43 since 2")
        assert texts(page, ".finding")[0].startswith("Worst flows: f43 ")
        assert eventually(lambda: texts(page, ".annotation-text"))[0] == "l43"
        assert lines(page, "Network")["gets nothing through"] == [2100]  # a ring at its middle
        assert lines(page, "Throughput, each flow")["f43"][-1] == 0
        assert len(lines(page, "Throughput by flow")["measured"]) == 50
        assert not overprinted(page, ".annotation-text")


def answer(url, path, method="GET", **headers):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=120)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def test_a_run_shows_beside_its_theory_with_names_as_text(tmp_path, page, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", dice.environment(tmp_path / "site")["PYTHONPATH"])
    names = MARKUP, "$x$"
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
        process = rig.start(
            "run", [*SDRBED, "run", dice.write(tmp_path / "s.yaml", scenario), *options]
        )
        url = announced(rig, "run", process, PAGE_AT)
        assert urlsplit(url).hostname == "127.0.0.1"
        page.get(url)
        eventually(lambda: len(lines(page, "Throughput of all flows").get("measured", ())) >= 8)
        eventually(lambda: len(texts(page, ".plot:has(.main-svg)")) == len(texts(page, "figure")))

        # Two links that each send half the time: half of 200 slots a second get through.
        total = lines(page, "Throughput of all flows")
        assert total["predicted"] == total["optimum"] == [100, 100]
        assert sum(total["measured"]) / len(total["measured"]) == pytest.approx(100, rel=0.15)
        assert {"Queue, each link", "luck, each node"} <= {*texts(page, "figcaption")}

        assert texts(page, "h1") == ["<img src=x>running"]
        assert {*names, "$x$s", "$x$d"} <= {*texts(page, ".annotation-text")}
        assert {*names} <= {*texts(page, ".legend button")} & {*texts(page, ".xtick text")}
        pointer(page, plot(page, "Throughput by flow")).move_by_offset(80, 40).perform()
        eventually(lambda: "$x$" in "".join(texts(page, ".hovertext")))
        assert not texts(page, "img, .plot a, form, input")
        loaded = page.execute_script("return performance.getEntriesByType('resource')")
        assert loaded and all(entry["name"].startswith(url) for entry in loaded)
        assert not page.get_log("browser")

        process.terminate()
        process.wait(60)
        eventually(lambda: texts(page, "#lost:not([hidden])"))
        assert texts(page, "h1 .status") == ["interrupted"]


def test_a_controller_shows_radios_queue_and_reports_and_takes_no_orders(tmp_path, page):
    with Rig(tmp_path) as rig:
        options = "--listen", "0", "--runs", rig.runs, "--watch", "0"
        controller = rig.start("controller", [*SDRBED, "controller", *options])
        url = announced(rig, "controller", controller, PAGE_AT)
        rig.address = announced(rig, "controller", controller, r"listening on (\S+),")
        page.get(url)
        eventually(lambda: "No radio has registered." in texts(page, "td"))
        daemons = {name: rig.node(name) for name in "ab"}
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
        assert eventually(lambda: texts(page, "section .table a")) == [stored]
        radios, queue = (texts(page, f".testbed details:nth-child({n}) td") for n in (1, 2))
        assert {"a", "b", "running", going, MARKUP, "<script>alert(1)</script>"} <= {*radios}
        assert queue[:3] == [waiting, "1", "ada"] and "bob holds it" in queue[-1]
        assert not texts(page, ".testbed a, body script") and not page.get_log("browser")

        daemons["b"].kill()
        eventually(lambda: texts(page, "h1") == [f"{going}running without b"])
        eventually(lambda: texts(page, ".alarm")[:1] == ["2 of 3 radios offline: b, c"])
        assert texts(page, ".testbed td:first-child")[:3] == ["c", "b", "a"] and "⚠" in page.title

        files = sorted((rig.runs / stored).iterdir())
        page.get(page.execute_script("return document.querySelector('section .table a').href"))
        assert stored in page.title and not page.get_log("browser")
        assert sorted((rig.runs / stored).iterdir()) == files

        for path in "/", f"/reports/{going}":
            for method in "POST", "PUT", "DELETE":
                assert answer(url, path, method)[0] == 405
            assert answer(url, path, Host="lab.example")[0] == 403
        assert answer(url, "/", Host="localhost:8000")[0] == 200
        for name in "..", "%2e%2e%2fruns", ".queue", waiting:
            assert answer(url, f"/reports/{name}")[0] == 404
        assert rig.ask(ShowRun(going), RunInfo).status == "running"


def test_a_port_in_use_is_refused_before_the_run(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        options = "--watch", taken.getsockname()[1], "--out", tmp_path / "run"
        done = sdrbed("run", "examples/csma.yaml", *options, status=2)
    assert "the port is in use" in done.stderr and not (tmp_path / "run").exists()
