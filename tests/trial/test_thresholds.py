"""The trial's own thresholds, and continuous migration by group."""

import numpy as np
import pytest
from scipy import stats

import rsa
from rsa.formats.settings_file import settings_toml
from rsa.formats.tables.trial import trial_tables
from rsa.trial.continuous import newcombe_interval, wilson_interval
from rsa.trial.summary import Trial
from tests.outcomes import outcome_of
from tests.trial.test_analyses import checked_page

OF_TRAYS = {"implant": "Tibial", "measure": "mtpm_mm", "year": 1, "acceptable_mm": 0.8, "source": "Protocol"}
OF_RISES = {"implant": "tibial", "measure": "mtpm_rise_mm", "acceptable_mm": 0.35, "source": "Protocol"}


def trays():
    """At one year every MTPM is 1 mm."""
    rises = {"cemented": (0.1, 0.1, 0.3, None), "porous": (0.1, 0.3, 0.3, 0.4)}
    return [
        outcome_of(f"{group}{n}", group, {"12m": {"mtpm_mm": 1.0}, "24m": {"mtpm_mm": rise and 1 + rise}})
        for group, own in rises.items()
        for n, rise in enumerate(own)
    ]


def rows_of(name, outcomes, *thresholds):
    return trial_tables(Trial(outcomes, rsa.Settings(thresholds=thresholds)))[name].rows


def test_a_groups_own_threshold_goes_before_the_implants_and_that_before_the_published_one():
    def verdicts(*thresholds):
        rows = rows_of("thresholds.csv", trays(), *thresholds)
        return [(row["group"], row["acceptable_mm"], row["mean_is"]) for row in rows]

    porous = OF_TRAYS | {"group": "Porous", "acceptable_mm": 1.1}
    assert verdicts(porous) == [("cemented", 0.5, "between"), ("porous", 1.1, "acceptable")]
    assert verdicts(porous, OF_TRAYS) == [("cemented", 0.8, "beyond"), ("porous", 1.1, "acceptable")]
    assert verdicts(OF_TRAYS | {"unacceptable_mm": 0.9})[0] == ("cemented", 0.8, "unacceptable")
    assert verdicts(porous | {"year": 5})[1:] == [("porous", 0.5, "between"), ("porous", 1.1, None)]


@pytest.mark.parametrize(("ty_mm", "verdict"), [(-0.3, "beyond"), (0.3, "beyond"), (-0.1, "acceptable")])
def test_a_stem_is_judged_only_by_a_stated_limit_which_holds_either_way(ty_mm, verdict):
    stems = [outcome_of("A", "", {"6m": {"ty_mm": ty_mm}, "24m": {"ty_mm": 9.0}}, {"stem": "stem"})]
    stated = {"implant": "stem", "measure": "ty_mm", "year": 0.5, "acceptable_mm": 0.15, "source": "Protocol"}
    assert rows_of("thresholds.csv", stems) == []
    assert [(row["mean"], row["mean_is"]) for row in rows_of("thresholds.csv", stems, stated)] == [(ty_mm, verdict)]


def test_continuous_migration_is_counted_by_group_and_by_each_ones_limit(tmp_path):
    def counts(rows):
        return [[float(row[name]) for name in ("n", "continuous", "left_out", "limit_mm")] for row in rows]

    rows = rows_of("continuous_groups.csv", trays())
    assert counts(rows) == [[3, 1, 1, 0.2], [4, 3, 0, 0.2]]
    assert [row["difference"] for row in rows] == [None, pytest.approx(3 / 4 - 1 / 3)]
    stated = OF_RISES | {"group": "porous"}, OF_TRAYS | {"group": "porus"}, OF_TRAYS | {"implant": "tray"}
    assert counts(rows_of("continuous_groups.csv", trays(), *stated)) == [[3, 1, 1, 0.2], [4, 1, 0, 0.35]]
    page = checked_page(trays(), tmp_path, thresholds=stated)
    for words in ("2 of the settings is not applied, since no patient", "no implant 'tray', but 'tibial'"):
        assert words in page.by_id("thresholds").text
    assert "0.2 mm (Ryd 1995, tibial components) or 0.35 mm (Protocol)" in page.by_id("methods").text


def test_the_interval_of_a_share_is_wilsons():
    for count, n in ((0, 7), (3, 20), (12, 12)):
        assert wilson_interval(count, n) == pytest.approx(stats.binomtest(count, n).proportion_ci(method="wilson"))


@pytest.mark.parametrize("shares", [(0.1, 0.3), (0.2, 0.2), (0.4, 0.05)])
def test_the_interval_of_a_difference_in_shares_covers_the_truth(shares):
    """Exactly, over all that groups of 25 and 18 can give."""
    chances = np.outer(*(stats.binom.pmf(range(n + 1), n, share) for n, share in zip((25, 18), shares, strict=True)))
    lows, highs = np.transpose([[newcombe_interval(a, 25, b, 18) for b in range(19)] for a in range(26)], (2, 0, 1))
    assert 0.935 < chances[(lows <= shares[0] - shares[1]) & (shares[0] - shares[1] <= highs)].sum() < 0.975


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"thresholds": OF_TRAYS}, r"begin each with \[\[thresholds\]\]"),
        ({"thresholds": [OF_TRAYS | {"source": " "}]}, "Threshold 1 lacks its source"),
        ({"thresholds": [OF_TRAYS | {"acceptable_mm": "0,8"}]}, "positive number as its acceptable_mm"),
        ({"thresholds": [OF_TRAYS | {"acceptable_mm": -0.15}]}, "holds either way"),
        ({"thresholds": [OF_TRAYS | {"unacceptable_mm": 0.5}]}, "greater than"),
        ({"thresholds": [OF_TRAYS | {"measure": "mtpm"}]}, "Choose one of mtpm_mm"),
        ({"thresholds": [OF_TRAYS | {"blinded": True}]}, "other settings must stand above"),
        ({"thresholds": [OF_TRAYS, OF_RISES | {"year": 2}]}, "Threshold 2 is for the rise"),
        ({"thresholds": [OF_TRAYS, OF_TRAYS | {"implant": "tibial"}]}, "Thresholds 1 and 2 are for the same"),
        ({"covariates": "age, sex"}, "must be a list"),
        ({"bedding_in_months": 365}, "up to 60"),
    ],
)
def test_a_slip_in_the_settings_is_refused(settings, words):
    with pytest.raises(rsa.InputError, match=words):
        rsa.Settings(**settings)


def test_the_settings_that_were_used_can_be_read_again(tmp_path):
    settings = rsa.Settings(thresholds=[OF_TRAYS, OF_RISES], covariates=["age"], per_protocol_column="pp")
    (tmp_path / "used.toml").write_bytes(settings_toml(settings))
    assert rsa.read_settings(tmp_path / "used.toml") == settings
