"""The names of the rigid bodies in a patient."""

from dataclasses import dataclass

IGNORE = "ignore"  # the label of a bead that belongs to no body

_BONE_SUFFIX = "-bone"


@dataclass(frozen=True)
class BodyName:
    """An implant, or the bone around it. In labels and results it is text: `tibial` or `tibial-bone`."""

    implant: str
    is_bone: bool = False

    @classmethod
    def parse(cls, text: str, any_case: bool = False) -> "BodyName":
        """Read a name from its text. With `any_case`, `Tibial-Bone` is a bone too."""
        is_bone = (text.casefold() if any_case else text).endswith(_BONE_SUFFIX)
        return cls(text[: -len(_BONE_SUFFIX)] if is_bone else text, is_bone)

    def __str__(self) -> str:
        return self.implant + _BONE_SUFFIX if self.is_bone else self.implant


def bone_of(implant: str) -> BodyName:
    """The bone that an implant's migration is measured against."""
    return BodyName(implant, is_bone=True)


def references_in(relative_to: str) -> tuple[str, ...]:
    """The bodies that a `relative_to` names, with semicolons between several. Empty text is the implant's own bone."""
    return tuple(dict.fromkeys(filter(None, map(str.strip, relative_to.split(";"))))) or ("",)


def against(implant: str, reference: str) -> str:
    """Name a body's motion against one of its several references."""
    return f"{implant} against {reference}"


def head_name(stem: str) -> str:
    """What findings call a stem's head. Those leave the stem's own migration as it is."""
    return f"head of {stem}"
