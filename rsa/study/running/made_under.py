"""A correction belongs to the model and the cage that it was made under, as it does to its images."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.formats.stored.corrections import CORRECTIONS_FILE, Logged, read_corrections, write_corrections
from rsa.formats.stored.exam import read_examination
from rsa.pipeline.acceptance import standing_exclusions
from rsa.pipeline.corrections.correction import Correction, rules_of
from rsa.pipeline.corrections.kinds import Basis, Kind
from rsa.pipeline.poses import masks_a_pose
from rsa.pipeline.results import Examination, InputFile
from rsa.registration.implant_fit import with_heads

_MODEL = "model:"  # begins the role of each model
_OF_CAGE = ("cage", "camera1", "camera2")


def made_under(correction: Correction, sources: Sequence[InputFile], folder: Path) -> dict[str, str]:
    """The hashes of the inputs that a new correction depends on, by role. `folder` is its examination's.

    An exclusion holds under any model. It names its models only so that a change of them can be pointed out.
    """
    bases, hashes = rules_of(correction).depends_on, {one.role: one.sha256 for one in sources if one.sha256}
    roles = list(_OF_CAGE) if Basis.CAGE in bases else []
    if Basis.MODEL in bases or correction.kind == Kind.EXCLUDE:
        named = [correction.name] if correction.name else []
        implants = _masked(correction, read_examination(folder)) if correction.kind == Kind.MASK_CONTOUR else named
        roles += [_MODEL + name for name in implants] or [role for role in hashes if role.startswith(_MODEL)]
    return {role: hashes[role] for role in roles if role in hashes}


def changed_roles(entry: Logged, sources: Sequence[InputFile]) -> list[str]:
    """The inputs that are no longer those that a correction was made under."""
    hashes = {one.role: one.sha256 for one in sources}
    return [role for role, then in entry.made_under.items() if hashes.get(role) != then]


def is_set_aside(entry: Logged, sources: Sequence[InputFile]) -> bool:
    """Whether a correction depends on a model or a cage that has been replaced."""
    return bool(rules_of(entry.correction).depends_on and changed_roles(entry, sources))


def set_aside_findings(
    log: Sequence[Logged], sources: Sequence[InputFile], implants: Collection[str]
) -> Iterator[Finding]:
    """A warning for each replaced model or cage under which some of these corrections were made."""
    aside: dict[str, list[Correction]] = defaultdict(list)
    for entry in log:
        if is_set_aside(entry, sources):
            aside[changed_roles(entry, sources)[0]].append(entry.correction)
    for role, corrections in aside.items():
        name = role.removeprefix(_MODEL)
        what = f"The model of '{name}'" if role.startswith(_MODEL) else "The cage" if role == "cage" else "A camera"
        kinds = ", ".join(dict.fromkeys(rules_of(one).words for one in corrections))
        message = (
            f"{what} has changed, so the corrections made under the earlier one ({kinds}) are set aside. "
            "They come back if it does. Look at the examination again, and accept it."
        )
        implant = name if role.startswith(_MODEL) and name in implants else None
        yield Finding(Code.CORRECTIONS_SET_ASIDE, Severity.WARNING, message, implant, f"{role} {len(corrections)}")


def exclusion_notes(
    corrections: Sequence[Correction], under_other_inputs: Collection[Correction], implants: Collection[str]
) -> Iterator[Finding]:
    """A note for each exclusion that still stands although a model has been replaced since."""
    for excluded, correction in standing_exclusions(corrections, implants).items():
        if correction in under_other_inputs and excluded in (None, *implants):
            message = (
                "It was excluded under another model, and stays out. If that model was the reason, take it back in."
            )
            yield Finding(Code.CORRECTED, Severity.INFO, message, excluded)


def complete_older_logs(results: Path) -> None:
    """Note the model and the cage in the corrections that a release stored without them, before a run replaces them.

    The result that was last stored with a correction is the only witness of those.
    """
    for folder in sorted(path.parent for path in results.glob(f"*/*/{CORRECTIONS_FILE}")):
        with suppress(InputError):  # a damaged file fails its own examination, and a missing result tells nothing
            log = read_corrections(folder)
            unnamed = [one for one in log if rules_of(one.correction).depends_on and not (one.made_under or one.undone)]
            if not unnamed:
                continue
            stored = read_examination(folder)
            known = [entry for entry in unnamed if entry.correction in stored.corrections]
            for index, entry in enumerate(log):
                if entry in known:
                    log[index] = replace(entry, made_under=made_under(entry.correction, stored.sources, folder))
            if known:
                write_corrections(folder, log)


def _masked(mask: Correction, examination: Examination) -> list[str]:
    """The implants whose outlines a mask lies on, or might since they have no pose."""
    return [
        fit.name
        for fit in examination.implants
        if any(
            part.cage_from_model is None or masks_a_pose(mask, part, part.cage_from_model, examination.views)
            for part in with_heads([fit])
        )
    ]
