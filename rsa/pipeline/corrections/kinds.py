"""The kinds of correction, and one table of what each needs and what it changes."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto

_MOST_CLICKS = 2000  # chosen


class Kind(StrEnum):
    """A kind of correction. Its value is the member's name in lower case, which is stored and so never changes."""

    ADD_BEAD = auto()
    REMOVE_BEAD = auto()
    PAIR_BEADS = auto()
    ASSIGN_BEAD = auto()
    NAME_MARKER = auto()
    MASK_CONTOUR = auto()
    SET_POSE = auto()
    TRACE_SHAPE = auto()
    ACCEPT = auto()
    EXCLUDE = auto()
    SIGN_OFF = auto()
    NAME_POINT = auto()
    LABEL_BODY = auto()


class Effect(Enum):
    """The first thing that a correction changes. The first three are measurements, so the examination is redone."""

    BEADS = auto()
    POSES = auto()
    BODIES = auto()  # of a baseline scan, and so every follow-up is registered again
    STATUS = auto()
    POINTS = auto()
    NOTHING = auto()


class Basis(Enum):
    """An input, other than the images, without which a correction loses its meaning."""

    MODEL = auto()
    CAGE = auto()  # or the cameras that are given in its place


@dataclass(frozen=True)
class Rules:
    """What holds for every correction of one kind.

    `words` describe it in messages and on pages. `clicks` are the fewest and the most that it takes, and `needs` the
    other fields of `Correction` that it must have. If it `picks_beads`, each click is on a bead that is found already.
    It is set aside while an input that it `depends_on` is not the one that it was made under.
    """

    words: str
    effect: Effect
    clicks: tuple[int, int] = (0, 0)
    needs: tuple[str, ...] = ()
    picks_beads: bool = False
    depends_on: tuple[Basis, ...] = ()


RULES = {
    Kind.ADD_BEAD: Rules("add bead", Effect.BEADS, clicks=(1, 1)),
    Kind.REMOVE_BEAD: Rules("remove bead", Effect.BEADS, clicks=(1, 1), picks_beads=True),
    Kind.PAIR_BEADS: Rules("pair beads", Effect.BEADS, clicks=(2, 2), picks_beads=True),
    Kind.ASSIGN_BEAD: Rules("assign bead", Effect.BEADS, clicks=(1, 1), needs=("name",), picks_beads=True),
    Kind.NAME_MARKER: Rules(
        "name marker", Effect.BEADS, clicks=(1, 1), needs=("name",), picks_beads=True, depends_on=(Basis.CAGE,)
    ),
    Kind.MASK_CONTOUR: Rules(
        "mask contour", Effect.POSES, clicks=(1, _MOST_CLICKS), needs=("radius_px",), depends_on=(Basis.MODEL,)
    ),
    Kind.SET_POSE: Rules(
        "set pose", Effect.POSES, needs=("name", "cage_from_model"), depends_on=(Basis.MODEL, Basis.CAGE)
    ),
    Kind.TRACE_SHAPE: Rules(
        "trace shape", Effect.POSES, clicks=(6, _MOST_CLICKS), needs=("name",), depends_on=(Basis.MODEL,)
    ),
    Kind.ACCEPT: Rules("accept", Effect.STATUS),
    Kind.EXCLUDE: Rules("exclude", Effect.STATUS),
    Kind.SIGN_OFF: Rules("sign off", Effect.NOTHING, needs=("by",)),
    Kind.NAME_POINT: Rules("name point", Effect.POINTS, clicks=(2, 2), needs=("name",)),
    Kind.LABEL_BODY: Rules("label body", Effect.BODIES, needs=("name", "point_mm")),
}
assert RULES.keys() == set(Kind), "Every kind of correction needs a row in RULES."
