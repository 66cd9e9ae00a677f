"""Which policy a sweep's report says is better, on sweeps whose answers are known."""

import pytest
from scipy import stats

from controller.report.sweep_page import sweep_page
from controller.sweep.results import SweepResults
from tests.support.written_sweep import summary, write_sweep

BASE = [100, 200, 300, 400]


def page_of(folder, by_load):
    """`by_load` holds what b adds to a's throughput on each seed, and b's delay."""
    runs = {}
    for load, (gains, delay) in by_load.items():
        runs["a", load] = [summary(rate) for rate in BASE[: len(gains)]]
        runs["b", load] = [summary(r + g, delay) for r, g in zip(BASE, gains, strict=False)]
    return sweep_page(SweepResults(write_sweep(folder, ["algorithm.policy", "load"], runs)))


def test_the_better_policy_is_named_with_its_paired_interval_and_keeps_its_colour(tmp_path):
    gains = [24, 26, 22, 28]
    page = page_of(tmp_path, {"1": (gains, 0.01), "2": ([9, -9, 5, -5], 0.01)})
    spread = 100 * (stats.ttest_1samp(gains, 0).confidence_interval().high - 25) / 250
    assert page.findings == [
        "algorithm.policy=b is better than a in 1 of 2 settings, and the rest show no difference. "
        f"With b, throughput is 10% ± {spread:.2g}% higher at load=1 "
        "(4 paired seeds, 95% confidence)."
    ]
    differences, results = (part.shown()[0].series for part in page.parts[:2])
    assert page.parts[0].title == "Paired differences"
    assert results[0].key.color != results[1].key.color == differences[0].key.color


@pytest.mark.parametrize(
    ("gains", "delay", "words"),
    [
        (
            [-24, -26, -22, -28],
            0.01,
            "algorithm.policy=a is better than b. With b, throughput is 10",
        ),
        ([0, 0, 0, 0], 0.005, "=b is better than a. With b, mean delay is 50% lower"),
        ([24, 26, 22, 28], 0.03, "Neither algorithm.policy=b nor a is better in every way"),
        ([24, 26, 22, 28], 0.03, "higher; mean delay is 200% higher"),
        ([10, 30, 15, 35], 0.01, "=b is probably better"),
        ([10, -30, 15, 35], 0.01, "No difference shows"),
        ([1e-13] * 4, 0.01, "No difference shows"),
    ],
)
def test_the_sentence_says_how_surely(tmp_path, gains, delay, words):
    (sentence,) = page_of(tmp_path, {"1": (gains, delay)}).findings
    assert words in sentence


def test_one_seed_claims_no_intervals(tmp_path):
    page = page_of(tmp_path, {"1": ([10], 0.01), "2": ([30], 0.01)})
    (sentence,) = page.findings
    assert "10% to 30% higher in 2 of 2 settings (one seed, so this may be chance" in sentence
    assert not any("95%" in text for text in (sentence, *(part.intro for part in page.parts)))
