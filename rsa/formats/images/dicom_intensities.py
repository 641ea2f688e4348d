"""From the cells that a DICOM decoder gives to intensities: stored bits, padding and the Modality LUT.

See PS3.5 section 8.1.1 for the bits, PS3.3 C.7.5.1.1.2 for padding, and PS3.3 C.11.1 and C.7.6.16.2.13 for
the tables.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset

from rsa.core.arrays import Mask
from rsa.core.errors import InputError

_BUSY_SHARE = 0.02  # chosen: a bit of an image is set in about half of its exposed pixels


def stored_values(cells: NDArray[Any], dataset: Dataset) -> NDArray[Any]:
    """The bits that hold the image, without any overlay above or below them."""
    signed = bool(dataset.get("PixelRepresentation"))
    return unpacked(cells, int(dataset.BitsStored), int(dataset.get("HighBit") or 0), signed)


def unpacked(cells: NDArray[Any], bits_stored: int, high_bit: int, signed: bool) -> NDArray[Any]:
    """Do the work of `stored_values`, given the three tags that it needs."""
    allocated = 8 * cells.itemsize
    stored = min(bits_stored, allocated)
    below = min(high_bit, allocated - 1) + 1 - stored
    words = cells.astype(f"u{cells.itemsize}", copy=False)
    # Some files state a High Bit that they do not use, and every bit below it then varies.
    if below > 0 and not all(np.mean(words >> bit & 1) > _BUSY_SHARE for bit in range(below)):
        words = words >> below
    if not signed and int(words.max()) < 2**stored:  # as nearly always, no other bit is set
        return words

    def lowest(bits: int) -> NDArray[Any]:
        """Return the lowest bits of each cell, with their sign."""
        unused = allocated - bits
        values: NDArray[Any] = (words << unused).view(f"{'i' if signed else 'u'}{cells.itemsize}") >> unused
        return values

    best = lowest(stored)
    if not np.array_equal(best, lowest(allocated)):
        # A bit above the stated ones is an overlay's or the image's own. Only the image's takes steps out of it.
        for bits in range(stored + 1, allocated + 1):
            if _is_smoother(wider := lowest(bits), best):
                best = wider
    return best


def intensities(values: NDArray[Any], dataset: Dataset) -> NDArray[Any]:
    """Stored values after the Modality LUT, with padding as grey as the nearer end of the image's own range."""
    padding = _padding(values, dataset)
    if table := grey_table(dataset):
        values = _looked_up(values, table, bool(dataset.original_encoding[1]))
    # One polarity serves a whole run, so a frame must not differ from the others in it.
    if "PerFrameFunctionalGroupsSequence" in dataset and float(dataset.get("RescaleSlope") or 1) < 0:
        values = -values.astype(np.float32)
    if padding is None or not padding.any() or padding.all():
        return values
    low, high = np.percentile(values[~padding], (0.01, 99.99), method="nearest")
    return np.where(padding, values.clip(low, high), values)


def grey_table(dataset: Dataset) -> Dataset | None:
    """The Modality LUT; or else an enhanced image's table to log or linear values, if it stores neither kind."""
    tables = dataset.get("ModalityLUTSequence")
    if not tables and dataset.get("PixelIntensityRelationship") not in ("LIN", "LOG"):
        tables = dataset.get("PixelIntensityRelationshipLUTSequence")
    return tables[0] if tables else None


def _is_smoother(values: NDArray[Any], other: NDArray[Any]) -> bool:
    """Whether the steps between neighbours are under half as high, where the two readings' steps differ."""
    own, others = (np.abs(np.diff(one.astype(np.float32))) for one in (values, other))
    return bool(2 * own[own != others].sum() < others[own != others].sum())


def _padding(values: NDArray[Any], dataset: Dataset) -> Mask | None:
    """Mark the pixels that the header calls padding. Returns None if it names no such value."""
    names = ("PixelPaddingValue", "PixelPaddingRangeLimit", "FloatPixelPaddingValue", "FloatPixelPaddingRangeLimit")
    limits = [as_stored(dataset.get(name), values) for name in names if isinstance(dataset.get(name), int | float)]
    return (values >= min(limits)) & (values <= max(limits)) if limits else None


def as_stored(value: float, values: NDArray[Any]) -> float:
    """Give an attribute the sign of the pixels. One of 16 bits may be written unsigned though they are signed."""
    return value - 2**16 if values.dtype.kind == "i" and 2**15 <= value < 2**16 else value


def _looked_up(values: NDArray[Any], table: Dataset, little_endian: bool) -> NDArray[Any]:
    """Apply a lookup table. pydicom's own code overflows on signed pixels, and takes every entry for 16 bits."""
    count, first, _ = table.LUTDescriptor
    count, data = count % 2**16 or 2**16, table.LUTData
    if isinstance(data, bytes):
        word = "<u2" if little_endian else ">u2"
        data = np.frombuffer(data, "u1" if len(data) < 2 * count else word)
    entries = np.atleast_1d(np.asarray(data, np.int64)) % 2**16
    if len(entries) < count:
        raise InputError("the image is damaged: its Modality LUT has fewer entries than it says. Export it again.")
    looked_up: NDArray[Any] = entries[(values.astype(np.int64) - int(as_stored(first, values))).clip(0, count - 1)]
    return looked_up
