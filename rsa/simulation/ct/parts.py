"""What a joint is made of.

A joint is drawn as a right one of a supine patient: x is medial, y posterior and z proximal. That is the frame `limb`.
"""

from dataclasses import dataclass

from rsa.simulation.ct.fields import Box, Field, Triple

# Roughly what a scanner with an extended scale shows at 120 kV.
COBALT_CHROME_HU = 12000.0
TITANIUM_HU = 7000.0
ALUMINA_HU = 2600.0
POLYETHYLENE_HU = -70.0


@dataclass(frozen=True, eq=False)
class Bone:
    """A bone before surgery, and what the saw or the reamer has `kept` of it.

    Its cortex is `cortex_mm` thick at the rising `heights_mm`. Cement may lie around the `implant`.
    """

    body: str
    box: Box
    outline: Field
    heights_mm: tuple[float, ...]
    cortex_mm: tuple[float, ...]
    kept: Field | None = None
    implant: Field | None = None


@dataclass(frozen=True, eq=False)
class Component:
    """A piece of one material, which moves with `body`."""

    body: str
    box: Box
    outline: Field
    hu: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Joint:
    """A replaced joint. Where its components overlap, the later one is seen.

    `landmarks_mm` has some points inside each body. `flesh` moves with the bone of the first of the `implants`, and
    the other's bone turns about `pivot_mm`. `field` is what a radiographer would scan.
    """

    implants: tuple[str, str]
    bones: tuple[Bone, ...]
    components: tuple[Component, ...]
    flesh: Field
    landmarks_mm: dict[str, tuple[Triple, ...]]
    pivot_mm: Triple
    midline_mm: float
    field: Box
