"""The hospital IDs behind a study table's codes. They are read from the images' headers, and never stored."""

from collections.abc import Callable, Sequence
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.images.reading import file_and_frame, read_hospital_id
from rsa.formats.scans.reading import scan_hospital_id
from rsa.formats.tables.changing.study_table import StudyTable, lines_of
from rsa.formats.tables.table import Table
from rsa.study.drafting.listed_files import place_named
from rsa.study.drafting.scans import ScanDraft
from rsa.trial.plan import Draft

_LEAST_ID_LENGTH = 4  # a shorter one turns up in names by chance


def code_key(table: StudyTable, may_read: Callable[[Path], bool] = lambda _: True) -> Table:
    """List each code with the hospital IDs in its images' headers, or with an empty one if none can be read."""
    rows: list[dict[str, str]] = []
    for code, visits in table.by_patient().items():
        paths = dict.fromkeys(path for line in lines_of(visits) for path in table.images_of(line))
        ids = [_hospital_id(path) for path in paths if may_read(file_and_frame(path)[0])]
        scans = dict.fromkeys(filter(None, map(table.scan_of, lines_of(visits))))
        ids += [_hospital_id(path, is_scan=True) for path in scans if may_read(place_named(path, True))]
        rows += [{"patient": code, "hospital_id": text} for text in dict.fromkeys(filter(None, ids)) or [""]]
    return Table(("patient", "hospital_id"), rows)


def identifying_paths(table: StudyTable, drafts: Sequence[Draft]) -> str:
    """Return a warning if these drafts have put hospital IDs into the table, as part of their images' paths."""
    codes = set()
    for draft in drafts:
        hospital_id = _hospital_id(draft.images[0], isinstance(draft, ScanDraft))
        if len(hospital_id) >= _LEAST_ID_LENGTH and hospital_id in table.cell_for(draft.images[0]):
            codes.add(draft.patient)
    if not codes:
        return ""
    listed = ", ".join(sorted(codes)[:3]) + (f" and {len(codes) - 3} more" if len(codes) > 3 else "")
    return (
        f"The names of the images' files or folders hold the hospital ID of {listed}, and {table.path.name} lists "
        "those names. Keep that table as private as the images. The results hold no such names."
    )


def _hospital_id(image: Path, is_scan: bool = False) -> str:
    """Read an image's hospital ID. It is empty for a file that cannot be read, which `rsa check` lists."""
    try:
        return scan_hospital_id(image) if is_scan else read_hospital_id(image)
    except InputError:
        return ""
