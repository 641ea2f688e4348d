"""The table of the groups at baseline. It has no P values, which say nothing of groups that chance has made."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from rsa.report.journal.numbers import NOTHING, count_and_share, extent, mean_and_sd, named
from rsa.report.journal.own_columns import Numbers, column_in_words, own_columns
from rsa.report.journal.table import PaperTable
from rsa.trial.courses import alphabetical
from rsa.trial.statistics import group_names, spread_of
from rsa.trial.summary import Trial

_INDENT = "\N{EM SPACE}"  # unlike a margin, it survives pasting

_ByGroup = Sequence[Sequence[str]]  # each group's patients


def baseline_table(trial: Trial) -> PaperTable:
    """Describe each group's patients by what the study table says of them."""
    names = group_names(trial.outcomes)
    sides: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    days: dict[str, dict[str, float]] = defaultdict(dict)
    for outcome in trial.outcomes:
        baseline = outcome.visits[0].date
        for one in outcome.implants.values():
            sides[names[one.group]][outcome.patient].add(one.side)
            if baseline and one.surgery_date:
                days[names[one.group]].setdefault(outcome.patient, (baseline - one.surgery_date).days)
    groups = alphabetical(sides)
    patients = [list(sides[group]) for group in groups]

    rows = [["Patients, n", *(str(len(own)) for own in patients)]]
    rows += _categories("Side", patients, [{p: _side(own) for p, own in sides[g].items()} for g in groups])
    if days:
        rows += _numbers("Days from surgery to baseline", patients, [days[group] for group in groups], 0)
    columns, left_out = own_columns(trial.outcomes)
    for column in columns:
        if isinstance(column, Numbers):
            rows += _numbers(_title(column.name), patients, [column.values] * len(groups), column.decimals)
        else:
            rows += _categories(_title(column.name), patients, [column.values] * len(groups))

    footnotes = ["All patients in the study are counted, whether or not they have a result."]
    if sum(map(len, patients)) > len(trial.outcomes):
        footnotes.append("A patient with implants in several groups counts in each.")
    footnotes.append("Percentages are of all the group's patients. SD, standard deviation.")
    remarks = [f"The column '{name}' is left out, because {why}." for name, why in left_out.items()]
    if not (columns or left_out):
        remarks.append("To show age, sex and the like here, add them to the study table as columns of your own.")
    caption = f"The {'groups' if len(groups) > 1 else 'patients'} at baseline."
    return PaperTable("baseline", "", caption, ["", *map(named, groups)], rows, footnotes, remarks=remarks)


def _side(sides: set[str]) -> str:
    return min(sides) if len(sides) == 1 else "several sides"


def _title(column: str) -> str:
    words = column_in_words(column)
    return words[:1].upper() + words[1:]


def _numbers(
    title: str, patients: _ByGroup, values: Sequence[Mapping[str, float]], decimals: int
) -> Iterator[list[str]]:
    """Yield a numeric column's rows. `values` has each group's, by patient."""
    known = [[own[name] for name in names if name in own] for names, own in zip(patients, values, strict=True)]
    spreads = [spread_of(own) if own else None for own in known]
    yield [title]
    yield [f"{_INDENT}Mean (SD)", *(mean_and_sd(one, max(decimals, 1)) if one else NOTHING for one in spreads)]
    yield [f"{_INDENT}Range", *(extent(one, decimals) if one else NOTHING for one in spreads)]
    if any(missing := [len(names) - len(own) for names, own in zip(patients, known, strict=True)]):
        yield [f"{_INDENT}Missing, n", *map(str, missing)]


def _categories(title: str, patients: _ByGroup, values: Sequence[Mapping[str, str]]) -> Iterator[list[str]]:
    """Yield a categorical column's rows. `values` has each group's, by patient."""
    given = [[own.get(name) for name in names] for names, own in zip(patients, values, strict=True)]
    found = {value for own in given for value in own}
    yield [f"{title}, n (%)"]
    for value in (*sorted(filter(None, found), key=str.casefold), *({None} & found)):
        yield [_INDENT + (value or "Missing"), *(count_and_share(own.count(value), len(own)) for own in given)]
