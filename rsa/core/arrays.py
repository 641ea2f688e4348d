"""Array types, and the few array idioms that every stage uses."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

_SD_PER_MEDIAN_DEVIATION = 1.4826


def lengths(vectors: Floats) -> Floats:
    """Euclidean length along the last axis."""
    result: Floats = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    return result


def unit(vectors: Floats) -> Floats:
    """The vectors scaled to length one; a zero vector stays zero."""
    return vectors / np.maximum(lengths(vectors), 1e-30)[..., None]


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def median(values: Floats) -> float:
    """Of all the values. numpy's own takes five times as long on the few hundred that a fit has."""
    ordered = np.sort(values, axis=None)
    if not len(ordered) or np.isnan(ordered[-1]):
        return float("nan")
    return (float(ordered[len(ordered) // 2]) + float(ordered[(len(ordered) - 1) // 2])) / 2


def robust_sd(residuals: Floats) -> float:
    """Standard deviation about zero that ignores up to half of the values."""
    return _SD_PER_MEDIAN_DEVIATION * median(np.abs(residuals))


def normal_cdf(values: Floats) -> Floats:
    """The share of a standard normal distribution below each of a few values."""
    doubled = np.fromiter(map(math.erfc, (values.ravel() / -math.sqrt(2)).tolist()), float, values.size)
    shares: Floats = doubled.reshape(values.shape) / 2
    return shares


def inside_image(points_px: Floats, shape: tuple[int, ...], margin_px: float | Floats = 0.0) -> Mask:
    """Which pixel positions lie at least a margin inside an image of this (rows, columns) shape."""
    x, y = points_px[..., 0], points_px[..., 1]
    inside: Mask = np.minimum(np.minimum(x, shape[1] - 1 - x), np.minimum(y, shape[0] - 1 - y)) >= margin_px
    return inside


def tiles(image: Floats, height: int, width: int) -> Floats:
    """A view of shape (rows, columns, height, width); a remainder at the far edges is dropped."""
    rows, columns = image.shape[0] // height, image.shape[1] // width
    return image[: rows * height, : columns * width].reshape(rows, height, columns, width).swapaxes(1, 2)


def block_pixels(image: Floats, side: int, stride: int) -> Floats:
    """(row, column, block) of every so many square blocks each way. In that order numpy's inner loops are long."""
    blocks = tiles(image, side, side)[::stride, ::stride].reshape(-1, side * side)
    return np.ascontiguousarray(blocks.T).reshape(side, side, -1)


def read_only(array: Floats) -> Floats:
    """A view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


class ReadOnly:
    """A base for frozen dataclasses that hold arrays, which `frozen` alone leaves open to changes in place."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, read_only(value))


class Columns:
    """A base for dataclasses whose fields are arrays with one row for each item."""

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The items of all the parts, in order. There must be at least one part."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def take(self, index: Ints | Mask) -> Self:
        """The items at these indices, or where a mask is true."""
        rows = index.nonzero()[0] if index.dtype == bool else index  # indexing by a mask is several times as slow
        return type(self)(*[column.take(rows, axis=0) for column in vars(self).values()])
