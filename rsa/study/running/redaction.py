"""Keep paths out of what is stored. A hospital names its folders and files after the patient."""

import re
from pathlib import Path

from rsa.core.origin import SCAN_ROLE
from rsa.formats.images.reading import DECODER_SAYS, file_and_frame
from rsa.formats.loading import roles_in
from rsa.formats.scans.reading import place_of_scan
from rsa.trial.plan import Visit


def without_paths(message: str, visit: Visit) -> str:
    """Call each of a visit's files in a message by its part in the analysis, such as `[image1]` or `[model:tibial]`."""
    if visit.ct:
        message = _without_slices(message, place_of_scan(visit.ct)[0])
    roles: dict[str, str] = {}
    for role, given in roles_in(visit).items():
        for path in () if isinstance(given, str) else (Path(given), file_and_frame(given)[0]):
            # An exception's repr doubles the backslashes of Windows.
            roles = dict.fromkeys((str(path), repr(str(path))[1:-1], f"{path.name}#"), f"[{role}]") | roles
    paths = re.compile("|".join(map(re.escape, sorted(roles, key=len, reverse=True))))
    return paths.sub(lambda found: roles[found[0]] + "#" * found[0].endswith("#"), message.partition(DECODER_SAYS)[0])


def _without_slices(message: str, place: Path) -> str:
    """Call a scan's folder `[ct scan]`, and so any file in it. Such a file's path ends at a colon, or with the line."""
    spellings = "|".join(map(re.escape, (str(place), repr(str(place))[1:-1])))
    message = re.sub(r"(?:(?<=from )|(?<=#1 to )).*?\.nii(?:\.gz)?(?=#)", f"[{SCAN_ROLE}]", message)
    return re.sub(rf"(?:{spellings})(?:[/\\].*?(?=: |$)|(?![\w.-]))", f"[{SCAN_ROLE}]", message, flags=re.MULTILINE)
