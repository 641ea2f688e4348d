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
from rsa.formats.tables.study import CALIBRATION_COLUMNS
from rsa.pipeline.acceptance import ONLY_NAMED, standing_exclusions
from rsa.pipeline.corrections.correction import Correction, rules_of
from rsa.pipeline.corrections.kinds import Basis, Kind
from rsa.pipeline.poses import masks_a_pose
from rsa.pipeline.results import Examination, InputFile
from rsa.registration.implant_fit import with_heads

_MODEL = "model:"  # begins the role of each model
_WORDS = {"cage": "The cage", "camera": "A camera", "grid": "A grid"}


def made_under(correction: Correction, sources: Sequence[InputFile], folder: Path) -> dict[str, str]:
    """The hashes of the inputs that a new correction depends on, by role. `folder` is its examination's.

    An exclusion holds under any model. It names its models only so that a change of them can be pointed out.
    """
    bases, hashes = rules_of(correction).depends_on, {one.role: one.sha256 for one in sources if one.sha256}
    roles = list(CALIBRATION_COLUMNS) if Basis.CAGE in bases else []
    if Basis.MODEL in bases or correction.kind == Kind.EXCLUDE:
        named = [correction.name] if correction.name else []
        implants = _masked(correction, read_examination(folder)) if correction.kind == Kind.MASK_CONTOUR else named
        roles += [_MODEL + name for name in implants] or [role for role in hashes if role.startswith(_MODEL)]
    return {role: hashes[role] for role in roles if role in hashes}


def changed_roles(entry: Logged, sources: Sequence[InputFile]) -> list[str]:
    """The inputs that are no longer those that a correction was made under, the models first.

    One that was made under several models does not miss a model that has left the table, while another is there.
    """
    hashes = {one.role: one.sha256 for one in sources}
    models = [role for role in entry.made_under if role.startswith(_MODEL)]
    others = [role for role in entry.made_under if role not in models]
    roles = [role for role in models if role in hashes] or models
    return [role for role in (*roles, *others) if hashes.get(role) != entry.made_under[role]]


def is_set_aside(entry: Logged, sources: Sequence[InputFile]) -> bool:
    """Whether a correction depends on a model or a cage that has been replaced."""
    return bool(rules_of(entry.correction).depends_on and changed_roles(entry, sources))


def set_aside_findings(
    log: Sequence[Logged], sources: Sequence[InputFile], implants: Collection[str]
) -> Iterator[Finding]:
    """A finding for each replaced or removed model or cage under which some of these corrections were made."""
    aside: dict[str, list[Logged]] = defaultdict(list)
    for entry in log:
        if is_set_aside(entry, sources):
            aside[changed_roles(entry, sources)[0]].append(entry)
    for role, entries in aside.items():
        name = role.removeprefix(_MODEL)
        kinds = ", ".join(dict.fromkeys(rules_of(one.correction).words for one in entries))
        if role.startswith(_MODEL) and name not in implants:
            yield from _of_removed_implant(name, kinds, {one.made_under[role] for one in entries}, sources)
            continue
        what = f"The model of '{name}'" if role.startswith(_MODEL) else _WORDS.get(role.rstrip("12"), "A file")
        message = (
            f"{what} has changed, so the corrections made under the earlier one ({kinds}) are set aside. "
            "They come back if it does. Look at the examination again, and accept it."
        )
        implant = name if role.startswith(_MODEL) else None
        yield Finding(Code.CORRECTIONS_SET_ASIDE, Severity.WARNING, message, implant, f"{role} {len(entries)}")


def _of_removed_implant(
    name: str, kinds: str, models: Collection[str], sources: Sequence[InputFile]
) -> Iterator[Finding]:
    """Say that an implant's corrections have left with it. Only an implant that has its model may be missing them."""
    gone = f"The study table no longer lists '{name}' here, so its corrections ({kinds}) are set aside."
    heirs = [one.role.removeprefix(_MODEL) for one in sources if one.role.startswith(_MODEL) and one.sha256 in models]
    for heir in heirs:
        message = f"{gone} '{heir}' has the same model. If it is that implant, correct it again. Then accept this."
        yield Finding(Code.CORRECTIONS_SET_ASIDE, Severity.WARNING, message, heir, f"{name} {kinds}")
    if not heirs:
        yield Finding(Code.CORRECTIONS_SET_ASIDE, Severity.INFO, f"{gone} They come back if it does.", name)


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
    """Add to the corrections what a release stored them without, before a run replaces their results.

    That is the model and the cage, and that an acceptance left an implant out. The result that was last stored with a
    correction is the only witness of those.
    """
    for folder in sorted(path.parent for path in results.glob(f"*/*/{CORRECTIONS_FILE}")):
        with suppress(InputError):  # a damaged file fails its own examination, and a missing result tells nothing
            log = read_corrections(folder)
            older = [entry for entry in log if _is_older(entry, log)]
            if not older:
                continue
            stored = read_examination(folder)
            completed = [_completed(entry, stored, folder) if entry in older else entry for entry in log]
            if any(new is not old for new, old in zip(completed, log, strict=True)):
                write_corrections(folder, completed)


def _is_older(entry: Logged, log: Sequence[Logged]) -> bool:
    """Whether the meaning of a correction still hangs on today's inputs, as a release stored it."""
    if entry.undone:
        return False
    if entry.correction.kind == Kind.ACCEPT:
        names_an_implant = any(one.correction.kind == Kind.EXCLUDE and one.correction.name for one in log)
        return names_an_implant and ONLY_NAMED not in entry.correction.warnings
    return bool(rules_of(entry.correction).depends_on) and not entry.made_under


def _completed(entry: Logged, stored: Examination, folder: Path) -> Logged:
    """An older correction with what its stored result tells of it."""
    correction = entry.correction
    if correction not in stored.corrections:
        return entry
    if correction.kind != Kind.ACCEPT:
        return replace(entry, made_under=made_under(correction, stored.sources, folder))
    if not _has_left_an_implant_out(correction, stored):
        return entry
    return replace(entry, correction=replace(correction, warnings=(*correction.warnings, ONLY_NAMED)))


def _has_left_an_implant_out(acceptance: Correction, stored: Examination) -> bool:
    """Whether an implant is still out by an exclusion that came before this acceptance."""
    out = {finding.implant for finding in stored.findings if finding.code == Code.EXCLUDED and finding.implant}
    later = stored.corrections[stored.corrections.index(acceptance) :]
    return bool(out - {one.name for one in later if one.kind == Kind.EXCLUDE})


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
