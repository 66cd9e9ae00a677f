"""Paired differences, theory beside the same seeds, and which warnings come first."""

import csv

import pytest
from scipy import stats

import sdrbed
from controller.runs.notes import Note
from controller.sweep.results import SweepResults
from tests.support.written_sweep import summary, write_sweep

OLD, NEW = [100, 250, 40, 900], [104, 251, 45, 907]
UNSTEADY = Note("not_steady", "Its words do not matter.")


def test_a_paired_difference_is_students_paired_interval_over_the_shared_seeds(tmp_path):
    new = [summary(rate) for rate in NEW]
    old = [summary(rate) for rate in OLD]
    runs = {("old",): [*old, summary(5, status="failed")], ("new",): [*new, summary(5000)]}
    SweepResults(write_sweep(tmp_path, ["algorithm.policy"], runs)).write_tables()
    with (tmp_path / "differences.csv").open() as file:
        (row,) = (row for row in csv.DictReader(file) if row["quantity"] == "delivered_pps")
    low, high = stats.ttest_rel(NEW, OLD).confidence_interval(0.95)
    assert (row["algorithm.policy"], row["baseline"]) == ("new", "algorithm.policy=old")
    found = [float(row[name]) for name in ("mean", "ci95", "runs", "baseline_mean")]
    assert found == pytest.approx([4.25, (high - low) / 2, 4, 322.5])

    turned = sdrbed.Sweep(tmp_path).differences({"algorithm.policy": "new"})
    assert {row["quantity"]: row["mean"] for row in turned}["objective"] == -4.25


def test_theory_for_only_some_seeds_stands_beside_what_those_seeds_measured(tmp_path):
    runs = {("10",): [summary(10, optimum=11), summary(200), summary(300)]}
    results = SweepResults(write_sweep(tmp_path, ["flows.f.rate"], runs))
    assert results.mean_text(("10",), "optimum.objective") == "11 (1 of 3 runs; measured 10)"
    rows = {row["quantity"]: row for row in results.mean_rows()}
    assert (rows["objective"]["mean"], rows["optimum.objective"]["measured_mean"]) == (170, 10)
    assert rows["share_of_optimum"]["mean"] == pytest.approx(10 / 11)
    assert "only some seeds have optimum.objective (1 of 3 runs)" in results.notes()[0]


def test_unsteady_runs_are_counted_first_and_notes_that_differ_in_numbers_once(tmp_path):
    def theory(seed):
        return Note("remark", f"The fixed rates need 1.{seed} of the channel's time.")

    runs = {
        ("10",): [summary(10, notes=[theory(seed)]) for seed in range(3)],
        ("20",): [summary(10, notes=[theory(7), *[UNSTEADY] * (n > 0)]) for n in range(3)],
    }
    assert sdrbed.Sweep(write_sweep(tmp_path, ["flows.f.rate"], runs)).notes == [
        "2 of 6 runs were not steady: 2 with flows.f.rate=20.",
        f"In 6 of 6 runs, for example: {theory(0).text}",
    ]


def test_a_bit_rate_that_only_the_silent_runs_have_is_not_averaged(tmp_path):
    runs = {
        ("a",): [summary(0, bps=0), summary(50)],
        ("b",): [summary(0, bps=0), summary(5, bps=8)],
    }
    means = SweepResults(write_sweep(tmp_path, ["description"], runs)).means
    assert "delivered_bps" not in means["a",] and means["b",]["delivered_bps"].mean == 4
