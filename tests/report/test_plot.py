"""`sdrbed plot`: what it draws, read back from the figure, and the files that it writes."""

import re
from xml.etree import ElementTree

import matplotlib
import matplotlib.image
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import sdrbed
from sdrbed.cli import commands
from tests.support.command import ROOT
from tests.support.scenarios import single_hops
from tests.support.written_sweep import summary, write_sweep

RATES = {
    ("a", "2 ms"): [10, 20, 30],
    ("a", "1 ms"): [40, 60, 50],
    ("$b", "2 ms"): [11, 22, 36],
    ("$b", "1 ms"): [45, 64, 53],
}
DELAYS = [0.001, 0.002, 0.030]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """At 2 ms, only the first seed has an optimum."""
    runs = {
        values: [
            summary(rate, delay, 70 + seed if "1 ms" in values or not seed else None)
            for seed, (rate, delay) in enumerate(zip(rates, DELAYS, strict=True))
        ]
        for values, rates in RATES.items()
    }
    keys = "algorithm.policy", "radio.turnaround"
    return write_sweep(tmp_path_factory.mktemp("sweep"), keys, runs)


@pytest.fixture(scope="module")
def run():
    scenario = single_hops([100, 300]) | {
        "duration": 4,
        "warmup": 1,
        "channel": {"conflicts": [["l1", "l2"]]},
        "radio": {"frame_time": "1 ms"},
        "algorithm": {"name": "csma", "policy": "fixed", "aggressiveness": 1},
    }
    return sdrbed.run(scenario, store=False)


def bars(figure, line):
    """Rows of x, the bottom and the top."""
    segments = figure.axes[0].containers[line].lines[2][0].get_segments()
    return np.array([[low[0], low[1], high[1]] for low, high in segments])


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_sweep_is_drawn_with_students_intervals_units_and_like_for_like_theory(sweep):
    style = dict(matplotlib.rcParams)
    with pytest.warns(UserWarning, match="At 2 points only some seeds have 'optimum'"):
        figure = sdrbed.plot(sweep)
    (axes,) = figure.axes
    expected = [
        [x, *stats.ttest_1samp(RATES["$b", f"{x * 1000:g} ms"], 0).confidence_interval()]
        for x in (0.001, 0.002)
    ]
    assert bars(figure, 1) == pytest.approx(np.maximum(expected, 0))
    assert axes.lines[-1].get_ydata() == pytest.approx([71, np.nan], nan_ok=True)
    assert (axes.get_xlabel(), axes.get_ylabel()) == (
        "radio.turnaround (ms)",
        "Throughput (packets/s)",
    )
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1", "2"]
    assert legend(figure) == ["a", "$b", "optimum"]
    assert figure.get_figwidth() == 3.5 and dict(matplotlib.rcParams) == style


def test_no_interval_reaches_a_negative_delay(sweep):
    figure = sdrbed.plot(sweep, y="mean_delay_s", only={"algorithm.policy": "a"})
    top = stats.ttest_1samp(DELAYS, 0).confidence_interval().high
    assert bars(figure, 0)[0] == pytest.approx([0.001, 0, top])


def test_differences_from_a_baseline_are_paired(sweep):
    figure = sdrbed.plot(sweep, baseline={"algorithm.policy": "a"}, rename={"$b": "ours"})
    paired = stats.ttest_rel(RATES["$b", "2 ms"], RATES["a", "2 ms"]).confidence_interval()
    assert paired.low < 0 and bars(figure, 0)[1] == pytest.approx([0.002, *paired])
    assert legend(figure) == ["ours \N{MINUS SIGN} a"]


def test_one_quantity_is_drawn_against_another_and_against_the_seed(sweep):
    only = {"algorithm.policy": "a"}
    figure = sdrbed.plot(sweep, x="delivered_pps", y="mean_delay_s", only=only)
    points = figure.axes[0].containers[0].lines[0].get_xydata()
    assert points.ravel() == pytest.approx([50, 0.011, 20, 0.011])
    figure = sdrbed.plot(sweep, x="seed", only=only | {"radio.turnaround": "1ms"})
    assert figure.axes[0].containers[0].lines[0].get_xydata().tolist() == [
        [1, 40],
        [2, 60],
        [3, 50],
    ]


def test_a_run_is_drawn_over_time_by_name_and_as_a_distribution(run):
    measured, predicted = sdrbed.plot(run, points=4).axes[0].lines
    series = [run.series("flows", name) for name in ("f1", "f2")]
    counts = [
        sum(s["delivered"][np.ceil(s["time_s"]) == t].sum() for s in series) for t in range(1, 5)
    ]
    assert measured.get_ydata() == pytest.approx(counts)
    assert predicted.get_ydata() == pytest.approx([400, 400])

    flows = run.summary["flows"]
    heights = [bar.get_height() for bar in sdrbed.plot(run, x="name").axes[0].patches]
    assert heights == [flow["delivered_pps"] for flow in flows.values()]

    (line,) = sdrbed.plot(run, y="flows.f2.delay_cdf").axes[0].lines
    for percent in 50, 95:
        delay = np.interp(percent / 100, line.get_ydata(), line.get_xdata())
        assert delay == pytest.approx(flows["f2"][f"delay_p{percent}_s"], rel=0.025)


def test_two_sweeps_keep_whole_lines_and_a_title_keeps_its_unit(tmp_path):
    sweeps = [
        write_sweep(
            tmp_path / name,
            ["layout.link_length"],
            {(str(x),): [summary(x, optimum=2 * x)] * 2 for x in xs},
        )
        for name, xs in (("a", (10, 30, 50)), ("b", (20, 40)))
    ]
    (axes,) = sdrbed.plot(*sweeps, xlabel="Length").axes
    points = [each.lines[0].get_xydata().tolist() for each in axes.containers]
    assert points == [[[10, 10], [30, 30], [50, 50]], [[20, 20], [40, 40]]]
    assert [line.get_ydata().tolist() for line in axes.lines[-2:]] == [[20, 60, 100], [40, 80]]
    assert axes.get_xlabel() == "Length (m)"
    assert sdrbed.plot(*sweeps, xlabel="Length (m)").axes[0].get_xlabel() == "Length (m)"


def test_a_policy_keeps_its_colour(sweep):
    def colour(line, **options):
        figure = sdrbed.plot(sweep, theory="none", **options)
        return figure.axes[0].containers[line].lines[0].get_color()

    alone = colour(0, only={"algorithm.policy": "$b"})
    assert colour(0) != colour(1) == alone == colour(0, baseline={"algorithm.policy": "a"})


def test_a_released_run_is_drawn():
    released = ROOT / "tests/store/fixtures/format1-early"
    shares = sdrbed.plot(released, y="delay_cdf").axes[0].lines[0].get_ydata()
    assert (shares[0], shares[-1]) == (0, 1)


def test_each_format_is_what_its_name_says_at_the_width_asked(sweep, tmp_path):
    for name in "f.pdf", "f.svg", "f.png", "f.pdf":
        arguments = ["plot", str(sweep), "--width", "254 mm", "--out", str(tmp_path / name)]
        done = CliRunner().invoke(commands, arguments)
        assert done.exit_code == 0 and "Warning: At 2 points" in done.output
    pdf = (tmp_path / "f.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 720 ", pdf) and b"/Type3" not in pdf
    drawing = ElementTree.parse(tmp_path / "f.svg").getroot()
    assert drawing.get("width") == "720pt" and "$b" in drawing.itertext()
    assert matplotlib.image.imread(tmp_path / "f.png").shape[1] == 3000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--y", "delivered_ps"], "did you mean 'delivered_pps'"),
        (["--y", "delivered_pps", "--y", "mean_delay_s"], "one axis cannot show"),
        (["--x", "load"], "neither a varied key"),
        (["--only", "algorithm.policy=c"], "is never 'c'"),
        (["--baseline", "policy=a"], "does not vary 'policy'"),
        (["--width", "3 parsecs"], "expected column, page"),
        (["--ylabel", "$\\frac{$"], "cannot read"),
        (["--out", "f.docx"], "must end in .pdf"),
        (["--out", "thesis.pdf"], "is not a figure of sdrbed's"),
        ([str(ROOT / "tests/store/fixtures/format1")], "sweeps or runs, not both"),
    ],
)
def test_bad_requests_are_explained_and_write_nothing(
    sweep, tmp_path, monkeypatch, options, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "thesis.pdf").write_text("mine")
    done = CliRunner().invoke(commands, ["plot", str(sweep), *options])
    assert done.exit_code == 2 and message in done.output
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("thesis.pdf", "mine")
    ]
