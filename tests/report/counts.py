"""Every count of a trial's report, worked out again from the CSV files beside it.

Whatever holds a count has a `data-count` attribute. The only thing taken from the program is which spellings name
one visit.
"""

import csv
import re
from collections import Counter, defaultdict
from pathlib import Path

import pytest

from rsa.trial.visit_name import visit_name
from tests.report.reading import read_numbers, read_page

OUTCOMES = ("measured", "review", "failed", "excluded", "revised", "missed", "not due")
JOINTS = ("wear", "joint_space")
LAPSED = "no longer applies"
ROUNDING = 0.0051
DERIVED = ("bedding-in", "steady state")


def assert_report_agrees_with_tables(results_folder):
    """Fail if a count of `report.html` is not that of the tables, or if no check here knows it."""
    trial = _Trial(Path(results_folder))
    for check in (_totals, _review, _answer, _means, _comparisons, _thresholds, _precision, _beads, _follow_up):
        check(trial)
    for check in (_joints, _wear_rates, _exclusions, _methods, _patients, _statuses, _analyses, _continuous):
        check(trial)
    assert set(trial.hooks) <= trial.checked


def report_of(known_trial):
    """The report of a `KnownTrial`, once its counts have been checked."""
    assert_report_agrees_with_tables(known_trial.out)
    return read_page((known_trial.out / "report.html").read_text("utf-8"))


class _Trial:
    """The report's hooks, and the tables. A table that was not written has no rows."""

    def __init__(self, folder):
        self.page = read_page((folder / "report.html").read_text("utf-8"))
        self.text = self.page.text
        self.hooks, self.checked, self.tables = defaultdict(list), set(), defaultdict(list)
        for element in self.page.walk():
            if "data-count" in element.attributes:
                self.hooks[element.attributes["data-count"]].append(element)
        for path in folder.glob("*.csv"):
            with path.open(encoding="utf-8-sig", newline="") as file:
                self.tables[path.stem] = [{k: _as_shown(v) for k, v in row.items()} for row in csv.DictReader(file)]
        for name in ("migration", "inducible"):
            self.tables[name] = _by_reference(self.tables[name], self.tables["migration"])
        self.migrations, self.follow_up = self.tables["migration"], self.tables["follow_up"]
        self.groups = {(row["patient"], row["implant"]): row["group"] for row in self.follow_up}
        self._repeats = {(row["patient"], row["visit"]) for row in self.follow_up if row["repeat_of"]}
        self._loads = {(row["patient"], row["visit"]) for row in self.follow_up if row["load_of"]}
        self.originals = [row for row in self.migrations if self.is_in_curve(row)]
        self.doubles = [row for row in self.migrations if self.is_double(row)]
        self.loaded = [row for row in self.tables["inducible"] if not self.is_double(row)]
        self.results = [(row["implant"], row) for row in self.migrations]
        self.results += [(f"{row['implant']} under load", row) for row in self.tables["inducible"]]
        self.results += [(name.replace("_", " "), row) for name in JOINTS for row in self.tables[name]]
        absent = [row["outcome"] in OUTCOMES[-2:] or row["reason"].startswith("Revised on") for row in self.follow_up]
        self.examinations = {(r["patient"], r["visit"]) for r, no in zip(self.follow_up, absent, strict=True) if not no}

    def is_double(self, row):
        return (row["patient"], row["visit"]) in self._repeats

    def is_in_curve(self, row):
        return (row["patient"], row["visit"]) not in self._repeats | self._loads

    def group_of(self, row):
        return self.groups[row["patient"], row["implant"]]

    def group_of_joint(self, row):
        return row["group"] or ("all" if set(self.groups.values()) == {"all"} else "(no group)")

    def single_results(self, implant, measure):
        """The rows that a mean of this measure rests on. Each has its group, and its measure as `value`."""
        point, _, column = measure.rpartition(" ")
        if implant in JOINTS:
            rows = filter(self.is_in_curve, self.tables[implant])
            return [row | {"group": self.group_of_joint(row), "value": row[column]} for row in rows]
        loaded = _where(self.loaded, implant=implant.removesuffix(" under load"))
        rows = _where(self.originals, implant=implant) or loaded
        points = {_place(row): row[column] for row in _where(self.tables["points"], point=point)}
        return [
            row | {"group": self.group_of(row), "value": points.get(_place(row), "") if point else row[column]}
            for row in rows
        ]

    def left_out_of(self, table):
        """The patients who are not in one of the statistics' tables."""
        columns = [f"in_{name}" for name in ("adjusted", "per_protocol") if name in table]
        return {row["patient"] for row in self.tables["analysis_sets"] if any(row[one] == "no" for one in columns)}

    def elements(self, name):
        self.checked.add(name)
        return self.hooks.get(name, [])

    def numbers(self, name):
        return [number for element in self.elements(name) for number in element.numbers]

    def rows(self, name):
        return [_texts(cells) for element in self.elements(name) for cells in element.rows]


def _by_reference(rows, migrations):
    """The rows, with an implant that has several references named after each."""
    references = defaultdict(set)
    for row in migrations:
        references[row["patient"], row["implant"]].add(row["relative_to"])
    several = {key for key, own in references.items() if len(own) > 1}
    named = [(row, f"{row['implant']} against {row['relative_to']}") for row in rows]
    return [row | {"implant": name} if (row["patient"], row["implant"]) in several else row for row, name in named]


def _place(row):
    return row["patient"], row["visit"], row["implant"].partition(" against ")[0], row["relative_to"]


def _as_shown(cell):
    """Without the apostrophe that guards a spreadsheet, and with what a page makes of odd characters."""
    return " ".join(re.sub("[\x00-\x08]", "\ufffd", re.sub(r"^'(?=[=+@-])", "", cell)).split())


def _texts(cells):
    return [cell.text for cell in cells]


def _where(rows, **wanted):
    return [row for row in rows if all(row[column] == value for column, value in wanted.items())]


def _fate(row):
    return "excluded" if row["excluded"] == "yes" else row["status"]


def _badges(rows):
    fates = Counter(map(_fate, rows))
    return [fates["ok"], fates["review"], fates["failed"], *_if_any(fates["excluded"])]


def _if_any(*counts):
    return [count for count in counts if count]


def _floats(row, *columns):
    return [float(row[column]) for column in columns if row[column]]


def _leaves_out_zero(row):
    return bool(row["ci_low"]) and float(row["ci_low"]) * float(row["ci_high"]) > 0


def _rounding(measure):
    if measure.startswith(("volume", "inclination", "anteversion")):
        return 10 * ROUNDING
    return ROUNDING / 10 if measure.startswith("wear") else ROUNDING


def _assert_estimate(cell, row, column, count, usual_count, signed=True):
    """A cell has the value, its limits, its mark, and its own count if that is not the one of its row."""
    own_count = count if row[column] and count != usual_count else []
    expected = [*_floats(row, column, "ci_low", "ci_high"), *own_count]
    assert cell.numbers == pytest.approx(expected, abs=_rounding(row["measure"])), row
    assert ("*" in cell.text) == (signed and _leaves_out_zero(row)), row
    if signed and row["ci_low"]:
        assert ("*" in cell.text) == (cell.numbers[1] * cell.numbers[2] > 0), row


def _totals(trial):
    loaded = len(trial.migrations) - len(trial.originals) - len(trial.doubles)
    assert trial.numbers("patients") == [len({patient for patient, _ in trial.groups})]
    assert trial.numbers("examinations") == [len(trial.examinations)]
    assert trial.numbers("migration") == [*_badges(trial.migrations), *_if_any(len(trial.doubles), loaded)]
    for name in (*JOINTS, "inducible"):
        assert trial.numbers(name) == (_badges(trial.tables[name]) if trial.tables[name] else [])


def _review(trial):
    listed = [cells for table in trial.elements("review") for cells in table.rows]
    held = sorted((cells[0].text, line.text) for cells in listed for line in cells[4].find("div"))
    in_doubt = [(row["patient"], f"{name} at {row['visit']}") for name, row in trial.results if _fate(row) == "review"]
    assert held == sorted(in_doubt)
    assert all(cells[3].text and cells[2].text.startswith(("review", "failed")) for cells in listed)
    assert len({(cells[0].text, cells[1].text) for cells in listed}) == len(listed)
    assert ("No examination needs review" in trial.page.by_id("review").text) == (not listed)


def _answer(trial):
    sentence = trial.page.by_id("sentence")
    if "data-implant" not in sentence.attributes:
        assert not trial.originals
        return
    key = {name: _as_shown(sentence.attributes[f"data-{name}"]) for name in ("implant", "visit", "measure")}
    table, rounding = sentence.attributes["data-table"], _rounding(key["measure"])
    assert ("adjusted for" in sentence.text) == (table == "adjusted")
    pairs, cells = _where(trial.tables[table], **key), _where(trial.tables["groups"], **key)
    differences = {(row["group"], row["reference_group"]): row for row in pairs if row["difference"]}
    means = {row["group"]: row["mean"] for row in cells}
    for (group, reference), row in differences.items():
        means |= {group: row["mean"], reference: row["reference_mean"]}

    counts = {row["group"]: int(row["n"]) for row in cells if not (pairs and row["group"] == "(no group)")}
    grouped = sum(counts.values())
    for row in pairs:
        counts |= {row["group"]: int(row["n"]), row["reference_group"]: int(row["reference_n"])}
    shown = {_as_shown(element.attributes["data-group"]): element for element in trial.elements("answer-group")}
    assert set(shown) == {group for group, count in counts.items() if count}
    for group, element in shown.items():
        assert element.find("b")[0].numbers == pytest.approx([float(means[group])], abs=rounding)
        assert re.search(rf"\(n = {counts[group]}\b", element.text)

    stated = trial.elements("answer-difference")
    assert len(stated) == len(differences) or 0 < len(stated) < len(differences) > 3
    for element in stated:
        row = differences[tuple(_as_shown(element.attributes[f"data-{name}"]) for name in ("group", "reference"))]
        numbers = [x for part in (element.find("b")[0], *element.find("span")) for x in part.numbers]
        assert numbers == pytest.approx(_floats(row, "difference", "ci_low", "ci_high"), abs=rounding)
        assert ("leaves out 0" in element.text) == _leaves_out_zero(row)
    assert ("Groups are not compared." in trial.page.by_id("answer").text) == (bool(shown) and not differences)

    of_protocol = "per_protocol_adjusted" if "adjusted likewise" in trial.page.by_id("answer").text else "per_protocol"
    for hook, other in (("answer-unadjusted", "comparisons"), ("answer-per-protocol", of_protocol)):
        for element in trial.elements(hook):
            group, reference = (_as_shown(element.attributes[f"data-{name}"]) for name in ("group", "reference"))
            (row,) = _where(trial.tables[other], group=group, reference_group=reference, **key)
            numbers = read_numbers(element.find("span")[0].text.replace("95%", ""))
            expected = _floats(row, "difference", "ci_low", "ci_high", "n", "reference_n")
            assert numbers == pytest.approx(expected, abs=rounding)

    if key["visit"] in DERIVED:
        rates = _where(trial.tables["wear_rates"], measure=key["measure"].removesuffix("_per_year"))
        rows = [{"status": "ok", "excluded": "no", "value": row["rate_per_year"]} for row in rates]
    else:
        rows = [r for r in trial.single_results(key["implant"], key["measure"]) if _same(r["visit"], key["visit"])]
    fates, lacking = Counter(map(_fate, rows)), len(_where(rows, status="ok", value=""))
    ungrouped, unadjusted = fates["ok"] - lacking - grouped, grouped - sum(counts.values())
    reasons = _if_any(fates["review"], fates["failed"], fates["excluded"], lacking, ungrouped, unadjusted)
    assert trial.numbers("answer-left-out") == ([sum(reasons), len(rows), *reasons] if reasons else [])
    imported = {row["group"]: int(row["n_imported"]) for row in cells if row["group"] in counts}
    for row in pairs:
        imported |= {row["group"]: int(row["n_imported"]), row["reference_group"]: int(row["reference_n_imported"])}
    assert trial.numbers("answer-imported") == _if_any(sum(imported.values()))


def _same(visit, other):
    return visit_name(visit) == visit_name(other)


def _is_signed(measure):
    return measure.endswith(("x_mm", "y_mm", "z_mm", "x_deg", "y_deg", "z_deg", "change_mm", "per_year"))


def _cells_with_rows(trial, table, cells, **key):
    """Each of a row's cells that has a row in the table's file, with that. Any other is empty."""
    measures = _as_shown(table.attributes["data-measures"]).split("|")
    rows = _where(trial.tables[table.attributes["data-table"]], **key)
    written = {row["measure"]: row for row in rows}
    assert not any(cell.text for cell, measure in zip(cells, measures, strict=True) if measure not in written)
    return [(cell, written[measure]) for cell, measure in zip(cells, measures, strict=True) if measure in written]


def _counted(trial, name, row, group):
    """The single results that a row of one of the statistics' tables is about, in one group."""
    if row["visit"] in DERIVED:
        rates = _where(trial.tables["wear_rates"], measure=row["measure"].removesuffix("_per_year"))
        column = "bedding_in" if row["visit"] == "bedding-in" else "rate_per_year"
        rows = [rate | {"status": "ok", "value": rate[column]} for rate in rates]
    else:
        rows = [r for r in trial.single_results(row["implant"], row["measure"]) if _same(r["visit"], row["visit"])]
    left_out = trial.left_out_of(name)
    return [one for one in _where(rows, group=group) if one["patient"] not in left_out]


def _with_value(rows):
    return sum(bool(row["value"]) for row in _where(rows, status="ok"))


def _imported(rows):
    return [row for row in rows if row.get("source") == "results"]


def _means(trial):
    shown = 0
    for table in trial.elements("groups"):
        name, implant = table.attributes["data-table"], _as_shown(table.attributes["data-implant"])
        for group, visit, n, left_out, *cells in table.rows:
            pairs = _cells_with_rows(trial, table, cells, implant=implant, group=group.text, visit=visit.text)
            assert n.numbers == [max(int(row["n"]) for _, row in pairs)]
            for cell, row in pairs:
                rows = _counted(trial, name, row, group.text)
                assert [int(row["n"]), *left_out.numbers] == [
                    _with_value(rows),
                    len(rows) - len(_where(rows, status="ok")),
                ]
                assert int(row["n_imported"]) == _with_value(_imported(rows))
                _assert_estimate(cell, row, "mean", [int(row["n"])], n.numbers, _is_signed(row["measure"]))
                shown += len(rows) * (name == "groups" and row["measure"] == "tx_mm")
    assert shown == len(trial.originals) + len(trial.loaded)


def _comparisons(trial):
    shown = Counter()
    for table in trial.elements("comparisons"):
        name = table.attributes["data-table"]
        implant, group, other = (_as_shown(table.attributes[f"data-{x}"]) for x in ("implant", "group", "reference"))
        for visit, n, *cells in table.rows:
            key = {"implant": implant, "group": group, "reference_group": other, "visit": visit.text}
            pairs = _cells_with_rows(trial, table, cells, **key)
            assert n.numbers == [_with_value(_counted(trial, name, pairs[0][1], one)) for one in (group, other)]
            for cell, row in pairs:
                _assert_estimate(cell, row, "difference", _floats(row, "n", "reference_n"), n.numbers)
                imported = [_with_value(_imported(_counted(trial, name, row, one))) for one in (group, other)]
                assert _floats(row, "n_imported", "reference_n_imported") == imported
                assert bool(row["ci_low"]) != bool(row["note"] and row["note"] in trial.text)
            shown[name] += len(pairs)
    assert shown["comparisons"] == len(trial.tables["comparisons"])
    assert bool(shown["adjusted"]) == bool(trial.tables["adjusted"])
    ungrouped = {patient for (patient, _), group in trial.groups.items() if group == "(no group)"}
    has_several = len(set(trial.groups.values()) - {"(no group)"}) > 1
    assert trial.numbers("ungrouped") == _if_any(len(ungrouped) * has_several)


def _thresholds(trial):
    shown = [cells for table in trial.elements("thresholds") for cells in table.rows]
    judged = []
    for cells in shown:
        rows = _where(trial.tables["thresholds"], implant=cells[0].text, group=cells[1].text, source=cells[3].text)
        row = next(row for row in rows if row not in judged)
        assert (cells[4].text, cells[8].text) == (row["n"], row["mean_is"])
        _assert_estimate(cells[5], row, "mean", [], [], _is_signed(row["measure"]))
        judged.append(row)
    assert all(row in judged for row in trial.tables["thresholds"] if row["mean_is"])

    years = trial.tables["continuous"]
    rising, steady = _where(years, continuous="yes"), _where(years, continuous="no")
    assert trial.numbers("continuous") == ([len(rising), len(rising + steady)] if rising + steady else [])
    assert [row[:2] for row in trial.rows("rising")] == [[row["patient"], row["implant"]] for row in rising]
    assert trial.numbers("rises") == ([sum(bool(row["change_mm"]) for row in years), len(years)] if years else [])


def _precision(trial):
    shown = []
    for element in (*trial.elements("precision"), *trial.elements("joint-precision")):
        left_out = re.search(r"pairs left out: (\d+)", element.text)
        shown += [(cell.text, left_out[1] if left_out else "0") for cell in element.rows[0][1:]]
    rows = sorted(trial.tables["precision"], key=lambda row: row["implant"]) + trial.tables["joint_precision"]
    assert shown == [(row["n"], row["left_out"]) for row in rows]


def _continuous(trial):
    years = [row for row in trial.tables["continuous"] if row["limit_mm"]]
    shown = [cells for table in trial.elements("continuous-groups") for cells in table.rows]
    written = trial.tables["continuous_groups"] if any(row["continuous"] for row in years) else []
    for cells, row in zip(shown, written, strict=True):
        verdicts = Counter(one["continuous"] for one in _where(years, implant=cells[0].text, group=cells[1].text))
        assert [int(cell.text) for cell in cells[3:6]] == [
            verdicts["yes"] + verdicts["no"],
            verdicts[""],
            verdicts["yes"],
        ]
        shares = _floats(row, "share", "ci_low", "ci_high", "difference", "difference_ci_low", "difference_ci_high")
        numbers = [number / 100 for cell in cells[6:] for number in cell.numbers[:3]]
        assert numbers == pytest.approx(shares, abs=ROUNDING / 10)


def _analyses(trial):
    patients, methods = trial.tables["analysis_sets"], trial.elements("statistical-methods")[0].text
    for name, hook, listed in (
        ("adjusted", "adjusted", "without-covariates"),
        ("per_protocol", "per-protocol", "not-per-protocol"),
    ):
        rows = [row for row in patients if f"in_{name}" in row]
        out = _where(rows, **{f"in_{name}": "no"})
        assert trial.numbers(hook) == ([len(rows) - len(out), len(rows)] if rows else [])
        reasons = defaultdict(list)
        for row in out:
            reasons[row[f"why_not_{name}"]].append(row["patient"])
        assert sorted(trial.rows(listed)) == sorted(
            [why, ", ".join(own), str(len(own))] for why, own in reasons.items()
        )
    for group, *counts in trial.rows("protocol-groups"):
        own = Counter(row["in_per_protocol"] for row in patients if group in row["group"].split("; "))
        assert list(map(int, counts)) == [own.total(), own["yes"], own["no"]]
    for name, kind, words in trial.rows("covariates"):
        values = Counter(row[f"covariate_{name}"] for row in patients if row[f"covariate_{name}"])
        stated = sorted(map(int, re.findall(r"\(n = (\d+)\)", words)))
        assert stated == ([values.total()] if kind == "a number" else sorted(values.values()))
    stated = [int(number) for found in re.findall(r"for the (\d+) of (\d+) patient", methods) for number in found]
    assert stated == trial.numbers("per-protocol")
    is_adjusted = any(row["difference"] for row in trial.tables["adjusted"])
    lacking = len(trial.left_out_of("adjusted")) if is_adjusted else 0
    assert list(map(int, re.findall(r"model left out (\d+)", methods))) == _if_any(lacking)


def _beads(trial):
    beads = defaultdict(list)
    for row in _where(trial.originals, status="ok"):
        for body, name in (("bone", row["relative_to"] or "bone"), ("implant", "implant")):
            if row[f"{body}_beads"] and row[f"{body}_condition_number"]:
                beads[row["implant"], name, trial.group_of(row)].append(int(row[f"{body}_beads"]))
    shown = {tuple(_texts(c[:3])): [*c[3].numbers, *c[4].numbers[-2:]] for t in trial.elements("beads") for c in t.rows}
    assert shown == {key: [len(own), min(own), max(own)] for key, own in beads.items()}


def _follow_up(trial):
    tallies, missed, days = defaultdict(Counter), defaultdict(list), defaultdict(set)
    for row in _where(trial.follow_up, repeat_of="", load_of=""):
        tallies[row["implant"], row["group"], row["visit"]][row["outcome"]] += 1
        if row["outcome"] == "missed":
            missed[row["implant"], row["visit"]].append(row["patient"])
        if row["days_since_surgery"] and row["outcome"] != "excluded":
            days[row["group"], row["visit"]].add((row["patient"], row["days_since_surgery"]))
    assert {tuple(row[:3]): list(map(int, row[3:])) for row in trial.rows("tallies")} == {
        key: [own.total(), *(own[outcome] for outcome in OUTCOMES)] for key, own in tallies.items()
    }
    assert {tuple(row[:2]): row[2] for row in trial.rows("missed")} == {k: ", ".join(own) for k, own in missed.items()}
    assert {tuple(row[:2]): int(row[2]) for row in trial.rows("timing")} == {k: len(own) for k, own in days.items()}
    good = _where(trial.doubles, status="ok")
    assert trial.numbers("doubles") == ([len(trial.doubles), len(good)] if trial.doubles else [])
    for row in _where(trial.follow_up, outcome="not due"):
        assert re.search(r"\d{4}-\d\d-\d\d", row["reason"])[0] > trial.page.by_id("day-of-account").text


def _joints(trial):
    shown, expected, left_out = Counter(), Counter(), []
    for table in trial.elements("joint-means"):
        for group, visit, n, others, *_ in map(_texts, table.rows):
            key = table.attributes["data-table"], group, visit_name(visit)
            shown += Counter({(*key, True): int(n), (*key, False): int(others)})
    for name in JOINTS:
        for row in trial.tables[name]:
            is_ok = row["status"] == "ok"
            # A cup that is known by its beads has no angles, and so no number at the baseline.
            counts = not is_ok or any(row.get(column) for column in ("wear_y_mm", "inclination_deg", "medial_mm"))
            if counts and trial.is_in_curve(row):
                expected[name, trial.group_of_joint(row), visit_name(row["visit"]), is_ok] += 1
            left_out += [] if is_ok else [[name, row["patient"], row["visit"]]]
        assert trial.numbers(f"left-out-{name}") == _if_any(sum(row[0] == name for row in left_out))
    assert shown == expected
    listed = [[one.attributes["data-table"], *_texts(one.find("a"))] for one in trial.elements("joint-left-out")]
    assert listed == left_out


def _wear_rates(trial):
    rates = trial.tables["wear_rates"] if any(row["visits"] != "0" for row in trial.tables["wear_rates"]) else []
    counts = defaultdict(lambda: [0, 0])
    for row in sorted(rates, key=lambda row: row["group"]):
        for place, column in enumerate(("bedding_in", "rate_per_year")):
            counts[row["group"], row["measure"]][place] += bool(row[column])
    assert [[int(row[2]), int(row[4])] for row in trial.rows("group-rates")] == list(counts.values())
    hips = [[row[x] for x in ("patient", "side", "group", "visits")] for row in _where(rates, measure="wear_y_mm")]
    assert [row[:4] for row in trial.rows("patient-rates")] == hips


def _exclusions(trial):
    for hook, rows in (("left-out", trial.migrations), ("left-out-inducible", trial.tables["inducible"])):
        left_out = [[r["patient"], r["visit"], r["implant"], _fate(r)] for r in rows if r["status"] != "ok"]
        assert [[*row[:3], row[3].split()[0]] for row in trial.rows(hook)] == left_out
    accepted = [[r["patient"], r["visit"], name] for name, r in trial.results if r["status"] == "ok" and r["accepted"]]
    assert sorted(row[:3] for row in trial.rows("accepted")) == sorted(accepted)
    assert trial.numbers("accepted-total") == _if_any(len(accepted))
    corrected = {row[0] for row in trial.rows("corrections")}
    assert {row["patient"] for _, row in trial.results if row["corrected"] == "yes"} <= corrected
    signed = trial.rows("signers")
    assert trial.numbers("signed") == ([len(signed), len(trial.examinations)] if signed else [])


def _methods(trial):
    text = trial.elements("methods")[0].text

    def stated(pattern):
        return [int(number) for found in re.finditer(pattern, text) for number in found.groups()]

    fates, used = Counter(map(_fate, trial.originals)), _where(trial.originals, status="ok")
    assert stated(r"Migrations used: (\d+) of (\d+)") == ([len(used), len(trial.originals)] if trial.originals else [])
    assert stated(r"(\d+) of them after an analyst") == _if_any(sum(bool(row["accepted"]) for row in used))
    for fate, words in (("excluded", "excluded by an"), ("failed", "not measurable"), ("review", "still awaiting")):
        assert stated(rf"(\d+) {words}") == _if_any(fates[fate])
    doubles = [len(trial.doubles), len(_where(trial.doubles, status="ok"))] if trial.doubles else []
    assert stated(r"gave (\d+) more migrations? \((\d+) ok") == doubles
    loads = trial.tables["inducible"]
    assert stated(r"displacements used: (\d+) of (\d+)") == (
        [len(_where(loads, status="ok")), len(loads)] if loads else []
    )
    beads = [int(row["bone_beads"]) for row in _where(used, relative_to="") if row["bone_beads"]]
    assert stated(r"bone had (\d+)") + stated(r"(\d+) beads, a mean") == ([min(beads), max(beads)] if beads else [])

    # No table has a row for each examination, so these are held against the report's own list.
    listed = [cells for table in trial.elements("corrections") for cells in table.rows]
    statuses = [c[2].text for c in listed if any(not line.text.startswith(LAPSED) for line in c[3].find("div"))]
    excluded = statuses.count("excluded")
    expected = [len(trial.examinations), len(statuses) - excluded, excluded] if statuses else []
    assert stated(r"Of (\d+) examinations?, an analyst corrected or accepted (\d+) and excluded (\d+)") == expected
    assert stated(r"In (\d+) of the former") == _if_any(sum(status.endswith(" excluded") for status in statuses))


def _patients(trial):
    rows = trial.rows("patient-list")
    assert [row[0] for row in rows] == list(dict.fromkeys(patient for patient, _ in trial.groups))
    sides = " ".join(row[2] for row in rows)
    assert trial.numbers("sides") == _if_any(sides.count(", not checked"), sides.count(", in doubt"))


def _statuses(trial):
    """A visit with a row for review is not shown as ok, and one that is shown for review is under Needs review."""
    shown = {}
    for cells in trial.elements("patient-list")[0].rows:
        for visit in (one for one in cells[3].find("span") if one.find("a")):
            badges = visit.find("span")
            shown[cells[0].text, visit.find("a")[0].text] = badges[0].text if badges else "ok"
    in_doubt = {(row["patient"], row["visit"]) for _, row in trial.results if _fate(row) == "review"}
    assert {shown[key] for key in in_doubt} <= {"review", "failed"}
    listed = [cells for table in trial.elements("review") for cells in table.rows]
    named = {(cells[0].text, cells[1].text) for cells in listed}
    named |= {(c[0].text, line.text.rpartition(", at ")[2]) for c in listed for line in c[4].find("p")}
    assert {key for key, status in shown.items() if status in ("review", "failed")} == named | in_doubt
