"""Which joint each patient code stood for. One pair of images may show two, and neither may inherit from the other."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from rsa.core.errors import InputError
from rsa.formats.folder_names import distinct_folder_names
from rsa.formats.layout import IN_A_STUDYS_FOLDER, MIGRATION_FILE
from rsa.formats.tables.table import read_table
from rsa.study.running.folder import ResultsFolder
from rsa.trial.plan import Visit

_NOTE = "joints.json"


class ListedJoint(NamedTuple):
    """The sides and the implants on a code's rows."""

    sides: tuple[str, ...]
    implants: tuple[str, ...]


# From the best evidence that two codes stand for one joint to the poorest.
_LIKENESSES: tuple[Callable[[str, ListedJoint | None], object], ...] = (
    lambda code, joint: (code, joint),
    lambda _, joint: joint,
    lambda _, joint: joint and joint.sides,
    lambda code, _: code,
)


def joint_of(visits: Iterable[Visit]) -> ListedJoint:
    """Describe one patient's joint as the table has it."""
    return _joint([(str(entry.side), entry.implant) for visit in visits for entry in visit.entries])


def noted_joints(folder: ResultsFolder) -> tuple[dict[str, ListedJoint], set[str]]:
    """Return the joint that each patient's folder was last run as, and the examinations' folders that are in doubt."""
    note = folder.store.read_note(_NOTE)
    with suppress(AttributeError, KeyError, TypeError):
        return {code: ListedJoint(*map(tuple, joint)) for code, joint in note["joints"].items()}, set(note["doubted"])
    return _joints_in_results(folder), set()


def _joints_in_results(folder: ResultsFolder) -> dict[str, ListedJoint]:
    """Read the joints from the migrations of an earlier release, which noted none."""
    listed = defaultdict(list)
    with suppress(InputError):
        for row in read_table(folder.path / MIGRATION_FILE, ("patient", "side", "implant")):
            listed[str(row.optional("patient"))].append((row.optional("side") or "", row.optional("implant") or ""))
    return {name: _joint(listed[code]) for code, name in distinct_folder_names(listed, IN_A_STUDYS_FOLDER).items()}


def _joint(rows: Collection[tuple[str, str]]) -> ListedJoint:
    """Describe a joint by its rows' sides and implants."""
    return ListedJoint(tuple(sorted({side for side, _ in rows})), tuple(sorted({implant for _, implant in rows})))


def note_joints(folder: ResultsFolder, joints: Mapping[str, ListedJoint], doubted: Iterable[str]) -> None:
    """Replace what `noted_joints` returns."""
    folder.store.write_note(_NOTE, {"joints": dict(sorted(joints.items())), "doubted": sorted(doubted)})


def successors(
    former: Mapping[str, ListedJoint | None], present: Mapping[str, ListedJoint], of_last_run: Collection[str]
) -> dict[str, str]:
    """Pair the codes that had some images with those that have them now. A tie pairs nothing.

    The codes of the last run choose before those that had left the table by then. A joint is None if it is unknown.
    """
    paired, free = dict[str, str](), dict(present)
    for is_recent in (True, False):
        waiting = {code: joint for code, joint in former.items() if (code in of_last_run) == is_recent}
        for likeness in _LIKENESSES:
            alike: dict[object, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
            for code, joint in waiting.items():
                alike[likeness(code, joint)][0].append(code)
            for code, joint in free.items():
                alike[likeness(code, joint)][1].append(code)
            for old, new in alike.values():
                if len(old) == len(new) == 1:
                    paired[old[0]] = new[0]
                    del waiting[old[0]], free[new[0]]
        if list(waiting.values()) == [None] and len(free) == 1:
            paired[next(iter(waiting))] = free.popitem()[0]
    return paired
