"""What can be told of a visit's grids, and of its cameras' files, without its images."""

from collections.abc import Iterator

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Severity
from rsa.formats.camera_sets import load_cameras
from rsa.formats.grids import camera_findings, with_grids
from rsa.study.checking.files import FileCache, attempt
from rsa.trial.design import Problem
from rsa.trial.plan import Visit


def grid_problems(visit: Visit, files: FileCache) -> Iterator[Problem]:
    """Find the grids that cannot be used, and foresee the warnings that the batch will give of the others."""
    shapes = [header.shape for header in files.headers(visit)]
    if not (visit.grids or visit.cameras) or len(shapes) != len(visit.images):
        return
    read = [files.grid(path, shape) for path, shape in zip(visit.grids, shapes, strict=False)]
    grids = [grid for grid in read if not isinstance(grid, InputError)]
    if len(grids) < len(read):
        yield from (Problem(visit.line, Code.BAD_FILE, str(error)) for error in read if isinstance(error, InputError))
        return
    cameras = attempt(load_cameras, visit.cameras, shapes, files.settings.camera_unit) if visit.cameras else []
    if isinstance(cameras, InputError):
        return  # it is listed with the visit's other files
    if cameras and isinstance(refusal := attempt(with_grids, cameras, visit.cameras, grids), InputError):
        yield Problem(visit.line, Code.BAD_FILE, str(refusal))
        return
    for finding in camera_findings(visit.cameras, cameras, grids):
        if finding.severity is Severity.WARNING:
            yield Problem(visit.line, finding.code, finding.message)
