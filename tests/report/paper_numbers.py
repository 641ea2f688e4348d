"""Every number of `paper.html`, held against the CSV files. Only the measures' titles come from the program."""

import csv
import html
import re
from collections import Counter, defaultdict
from pathlib import Path
from statistics import fmean, stdev

from rsa.report.rendering import MEASURE_NAMES, for_sides
from tests.report.reading import read_page

DASH = "\N{EN DASH}"
_NUMBER = re.compile(r"(?<![\w.])\N{MINUS SIGN}?\d+(?:\.\d+)?")
_FATES = {
    "measured": "measured",
    "awaiting review": "review",
    "not measurable": "failed",
    "excluded": "excluded",
    "seen after revision": "revised",
    "revised earlier": "revised",
    "missed the visit": "missed",
    "not yet due": "not due",
}
_NOT_EXAMINED = ("revised earlier", "missed the visit", "not yet due", "listed otherwise")


def assert_paper_agrees_with_tables(folder):
    """Fail if a number is not that of the tables, or if one of their results is missing. Returns the tables' kinds."""
    text, tables = (Path(folder) / "paper.html").read_text("utf-8"), defaultdict(list)
    for path in Path(folder).glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            tables[path.stem] = list(csv.DictReader(file))
    page, shown = read_page(text.replace("<br>", " ")), defaultdict(set)
    sections = page.find("section", **{"class": "table"})
    for section in sections:
        kind, subject = section.attributes["data-kind"], section.attributes["data-subject"]
        if kind.endswith(("means", "differences")):
            _results(section, kind, subject.rpartition(": ")[0], tables, shown)
        else:
            _CHECKS[kind](section, subject, tables)
    for name in ("groups", "per_protocol_groups"):
        assert shown[name] == {_key(row) for row in tables[name] if row["mean"]}
    for name in ("comparisons", "adjusted", "per_protocol", "per_protocol_adjusted"):
        assert shown[name] == {_key(row) for row in tables[name] if row["difference"]}
    results = [row for name in ("migration", "inducible", "wear", "joint_space") for row in tables[name]]
    for_review = sum(row["status"] == "review" for row in results)
    assert [one.numbers for one in page.find(data_count="for-review")] == [[for_review]] * bool(for_review)
    assert_flow_adds_up(text, tables["follow_up"])
    return Counter(section.attributes["data-kind"] for section in sections)


def flow_boxes(text):
    """Each diagram's boxes, as their headings and their other lines."""
    for svg in re.findall(r'<svg[^>]*aria-label="Flow.*?</svg>', text, re.DOTALL):
        boxes = [re.findall(r"<text([^>]*)>(.*?)</text>", box) for box in svg.split("<g>")[1:]]
        yield [
            (
                html.unescape(" ".join(line for style, line in box if "bold" in style)),
                [html.unescape(line) for style, line in box if "bold" not in style],
            )
            for box in boxes
        ]


def assert_flow_adds_up(text, follow_up):
    seen = set()
    for (title, under), *boxes in flow_boxes(text):
        count = next(place for place, (heading, _) in enumerate(boxes) if heading.endswith(" examined"))
        for implant in re.split(", | and ", " ".join(line for line in under if not line.startswith("Shown"))):
            rows = [row for row in follow_up if row["implant"] == implant]
            assert int(title.split()[0]) == len({row["patient"] for row in rows})
            for (group, patients), *visits, total in (boxes[place::count] for place in range(count)):
                own = [row for row in rows if _called(row["group"]) == group]
                seen.add((implant, own[0]["group"]))
                _flow_of_group(own, int(patients[0].split()[0]), visits, total)
    assert seen == {(row["implant"], row["group"]) for row in follow_up}


def _flow_of_group(rows, patients, visits, total):
    assert patients == len({row["patient"] for row in rows})
    stated, examined = Counter(), 0
    for heading, lines in visits:
        visit, _, count = heading.rpartition(": ")
        counts = {words: int(n) for n, _, words in (line.partition(" ") for line in lines)}
        assert sum(counts.values()) == patients
        assert int(count.split()[0]) == sum(n for words, n in counts.items() if words not in _NOT_EXAMINED)
        examined += int(count.split()[0])
        for words in counts.keys() - {"listed otherwise"}:
            stated[visit, _FATES[words]] += counts[words]
    assert stated == Counter((row["visit"], row["outcome"]) for row in rows if not (row["repeat_of"] or row["load_of"]))
    loaded = sum(bool(row["load_of"]) for row in rows)
    parts = [examined, sum(bool(row["repeat_of"] or row["load_of"]) for row in rows) - loaded, loaded]
    assert int(total[0].split()[0]) == sum(parts)
    assert [int(line.split()[0]) for line in total[1]] == (list(filter(None, parts)) if any(parts[1:]) else [])


def _results(section, kind, implant, tables, shown):
    """Check a table of means or of differences, in any of its layouts."""
    analysis = "per_protocol" * kind.startswith("per-protocol")
    of_means = f"{analysis}_groups".lstrip("_")
    of_differences = f"{analysis}_adjusted".lstrip("_") if "adjusted" in kind else analysis or "comparisons"
    *over, headings = (row.find("th") for row in section.find("thead")[0].find("tr"))
    spans = [cell.text for row in over for cell in row for _ in range(int(cell.attributes["colspan"]))]
    sides = {row["side"] for row in tables["migration"]}
    known = defaultdict(lambda: defaultdict(str))
    for row in (row for name in (of_means, of_differences) for row in tables[name] if row["implant"] == implant):
        known[_title(row["measure"], sides), row["visit"], " minus ".join(map(_called, _key(row)[3:]))] = row
    only_pair = re.search(r"The difference is (.*? minus .*?)\. [A-Z]", section.find("p")[1].text)

    for first, *cells in ([cell.text for cell in row] for row in section.rows):
        if not cells:
            title = first
            continue
        visit, groups = first, only_pair and only_pair[1]
        if headings[0].text == "Measure":
            title, visit = first, _only_visit(section.find("p")[0].text)
        for place, (heading, cell) in enumerate(zip(headings[1:], cells, strict=True), start=1):
            row = known[title.casefold(), visit, (spans and spans[place]) or groups]
            if heading.text in ("Group", "Groups"):
                groups = cell
            elif heading.text == "n":
                assert cell == (f"{row['n']} and {row['reference_n']}" if "differences" in kind else row["n"] or "0")
            else:
                name, column = (of_means, "mean") if heading.text.startswith("Mean") else (of_differences, "difference")
                _assert_same(cell, row[column], row["ci_low"], row["ci_high"])
                shown[name] |= {_key(row)} if row[column] else set()


def _only_visit(caption):
    named = re.search(r", at (.*?)(; .*| \(per protocol\))?\.$", caption)
    return named[1] if named else "steady state" if "rate" in caption else "bedding-in"


def _precision(section, subject, tables, name="precision"):
    rows = [row for row in tables[name] if row["n"] != "0" and row.get("implant", subject) == subject]
    if name != "precision":
        rows = [row for row in rows if ("change" in row["measure"]) == (subject == "joint space")]
    rows.sort(key=lambda row: "between" in row["measure"])
    for cells, row in zip(section.rows, rows, strict=True):
        assert "between" in row["measure"] or cells[0].text[:13] == MEASURE_NAMES[row["measure"]][1][:13]
        for cell, column in zip(cells[1:], ("n", "bias", "sd", "t_rms_95"), strict=True):
            _assert_same(cell.text, row[column])


def _continuous(section, implant, tables):
    rows = [row for row in tables["continuous_groups"] if row["implant"] == implant and row["n"] != "0"]
    for cells, row in zip(section.rows, rows, strict=True):
        assert cells[0].text == _called(row["group"])
        shares = ("share", "ci_low", "ci_high", "difference", "difference_ci_low", "difference_ci_high")
        percents = [100 * float(row[column]) for column in shares if row[column]]
        _assert_same(" ".join(cell.text for cell in cells[1:]), row["n"], row["limit_mm"], row["continuous"], *percents)


def _beads(section, _, tables):
    in_curve = (row for row in tables["follow_up"] if not (row["repeat_of"] or row["load_of"]))
    groups = {(row["patient"], row["implant"], row["visit"]): _called(row["group"]) for row in in_curve}
    for first, *cells in ([cell.text for cell in row] for row in section.rows):
        if not cells:
            implant, _, body = first.partition(": beads of the ")
            continue
        body = "implant" if body == "implant" else "bone"
        rows = [row for row in tables["migration"] if row["status"] == "ok" and row[f"{body}_mean_error_mm"]]
        rows = [row for row in rows if implant in (row["implant"], f"{row['implant']} against {row['relative_to']}")]
        rows = [row for row in rows if groups.get((row["patient"], implant, row["visit"])) == first]
        assert cells[0] == str(len(rows))
        for cell, column in zip(cells[1:], ("beads", "mean_error_mm", "condition_number"), strict=True):
            _assert_same(cell, *_spread([float(row[f"{body}_{column}"]) for row in rows]))


def _baseline(section, _, tables):
    """The patients and the days. No table has the user's own columns for every patient, so other tests check those."""
    rows = [[cell.text for cell in row] for row in section.rows]
    for place, heading in enumerate(section.find("th")[1:], start=1):
        own = [row for row in tables["follow_up"] if _called(row["group"]) == heading.text]
        assert rows[0][place] == str(len({row["patient"] for row in own}))
        days = defaultdict(list)
        for row in own:
            days[row["patient"]] += [int(row["days_since_surgery"])] if row["days_since_surgery"] else []
        if firsts := [min(of_patient) for of_patient in days.values() if of_patient]:
            at = rows.index(["Days from surgery to baseline"])
            _assert_same(f"{rows[at + 1][place]} {rows[at + 2][place]}", *_spread(firsts))


def _spread(values):
    return fmean(values), stdev(values) if len(values) > 1 else "", min(values), max(values)


def _assert_same(cell, *values):
    """A cell has these numbers and no others, each to its last printed digit."""
    printed, expected = _NUMBER.findall(cell), [float(value) for value in values if value != ""]
    assert "-" not in cell and len(printed) == len(expected) and (expected or cell == DASH), (cell, values)
    for text, value in zip(printed, expected, strict=True):
        half = 0.5 * 10 ** -len(text.partition(".")[2])
        assert abs(float(text.replace("\N{MINUS SIGN}", "-")) - value) <= half * 1.002 + 6e-6, (cell, values)


def _key(row):
    return tuple(row[name] for name in ("implant", "visit", "measure", "group", "reference_group") if name in row)


def _title(measure, sides):
    point, _, column = measure.rpartition(" ")
    return (f"{point}: " * bool(point) + for_sides(MEASURE_NAMES[column][1], sides)).casefold()


def _called(group):
    return "All patients" if group == "all" else f"Group {group}" if len(group) == 1 or group.isdigit() else group


_CHECKS = {
    "baseline": _baseline,
    "continuous": _continuous,
    "precision": _precision,
    "joint-precision": lambda *given: _precision(*given, name="joint_precision"),
    "beads": _beads,
}
