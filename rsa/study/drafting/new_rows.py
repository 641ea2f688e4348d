"""The rows of a scan's new examinations. They are named once all are in, since one may come before the others."""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rsa.core.origin import CT
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.edits import dates_of
from rsa.formats.tables.changing.study_table import StudyTable, Visits, lines_of
from rsa.study.drafting.draft import Joint
from rsa.study.drafting.half_pairs import Listed
from rsa.study.drafting.scans import ScanDraft
from rsa.study.drafting.timeline import companion_of, free_name
from rsa.study.drafting.visit_names import name_new_visits
from rsa.trial.plan import Draft

# What holds for an implant at every visit, and so is copied to a new one.
_LASTING = ("implant", "side", "model", "cage", "group", "surgery_date", "implant_kind", "relative_to", "model_source")
_STAND_IN = "unnamed"


class NewRows:
    """Adds examinations to a table, whose images so far are `listed`."""

    def __init__(self, table: StudyTable, listed: Listed) -> None:
        self._table, self._listed = table, listed
        self._added: list[tuple[Draft, Line]] = []
        self._unnamed: dict[str, list[str]] = defaultdict(list)
        self._taken_on: dict[str, dict[str, datetime.date]] = defaultdict(dict)  # by the headers
        for image, lines in listed.items():
            for line in lines if image.header.date else ():
                self._taken_on[line["patient"]][line["visit"]] = image.date

    @property
    def drafts(self) -> list[Draft]:
        """The examinations that were added, as their rows have them now."""
        return [
            replace(draft, patient=line["patient"], visit=line["visit"], repeat_of=line["repeat_of"], note=line["note"])
            for draft, line in self._added
        ]

    def add(self, draft: Draft, codes: Sequence[str], joint: Joint) -> None:
        """Add an examination under each code that has all the joint's pairs (two joints in a picture), or the first."""
        listed = [self._listed[pair[0]] for pair in joint.pairs if pair[0] in self._listed]
        shared = [code for code in codes if all(any(line["patient"] == code for line in lines) for lines in listed)]
        doubt = "" if shared == list(codes) else f" The person is listed as {' and '.join(codes)}: check the code."
        for code in shared or codes[:1]:
            self._add_under(code, replace(draft, note=f"{draft.note}{doubt}".strip()))

    def name_visits(self) -> list[str]:
        """Give the new visits their names, and say in sentences which others had to change theirs."""
        return name_new_visits(self._table, self._unnamed, self._taken_on)

    def _add_under(self, code: str, draft: Draft) -> None:
        """Add an examination's rows among the patient's others, in the order of time."""
        table, taken_on = self._table, self._taken_on[code]
        visits = table.by_patient().get(code, {})
        dates = taken_on | dates_of(table, visits)[0]
        originals = {name: dates[name] for name in visits if name in dates and not companion_of(name, visits)}
        same_day = (name for name, day in originals.items() if draft.date and draft.date in (day, taken_on.get(name)))
        repeat_of = next(same_day, "")
        name = free_name(f"{repeat_of}-repeat" if repeat_of else _STAND_IN, visits)
        if not repeat_of:
            self._unnamed[code].append(name)
        if draft.date:
            taken_on[name] = draft.date
        cells = {"patient": code, "visit": name, "date": str(draft.date or ""), "repeat_of": repeat_of}
        if isinstance(draft, ScanDraft):
            cells |= {CT: table.cell_for(draft.images[0]), "cage": ""}
        else:
            cells |= {f"image{number}": table.cell_for(image) for number, image in enumerate(draft.images, start=1)}
        later = {name: visits[name] for name, day in originals.items() if draft.date and day > draft.date}
        lines = [Line(lasting | cells | {"note": draft.note}) for lasting in self._lasting(visits, later, draft.side)]
        if later:
            place = min(map(table.lines.index, lines_of(later)))
        else:
            place = max((table.lines.index(line) + 1 for line in lines_of(visits)), default=len(table.lines))
        table.lines[place:place] = lines
        self._added.append((draft, lines[0]))

    def _lasting(self, visits: Visits, later: Mapping[str, list[Line]], side: str | None) -> list[dict[str, str]]:
        """Copy each implant's cells from the visit before, or else the one after, that is no double.

        A new patient gets a side and the only cage. A visit that is another program's table has no cage to copy.
        """
        cages = {line["cage"] for line in self._table.lines} - {""}
        only_cage = cages.pop() if len(cages) == 1 else ""
        if visits:
            originals = [name for name in visits if not companion_of(name, visits)] or list(visits)
            with_images = [name for name in originals if not self._table.table_of(visits[name][0])]
            originals, cage = (with_images, {}) if with_images else (originals, {"cage": only_cage})
            nearest = next((name for name in reversed(originals) if name not in later), originals[0])
            return [{column: line[column] for column in _LASTING} | cage for line in visits[nearest]]
        return [{"side": side or "", "cage": only_cage}]
