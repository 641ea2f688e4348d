"""Place every model in the images, under the polarity that suits them best."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import product

from rsa.core.arrays import Floats
from rsa.registration.choice import Contender, best_agreement, contenders, glance, is_clear, settles_polarity
from rsa.registration.diagnosis.doubts import GOOD_SUPPORT
from rsa.registration.view import View
from rsa.shapes.shape import Shape


def place_models(
    models: Mapping[str, Shape], readings: Sequence[Callable[[], Sequence[View]]], beads_mm: Floats | None
) -> tuple[int, Sequence[View], dict[str, list[Contender]]]:
    """The reading under which a model fits best settles it for all. Only a clear fit spares trying the next."""
    views = cache(lambda reading: readings[reading]())
    tried: dict[tuple[int, str], list[Contender]] = {}
    for name, reading in product(models, range(len(readings))):
        # The last two readings of a pair take its images to be stored unlike, which is rare.
        if reading >= 2 and max(map(best_agreement, tried.values())) >= GOOD_SUPPORT:
            break
        if reading >= 2 and best_agreement(glance(models[name], views(reading), beads_mm)) < GOOD_SUPPORT:
            continue
        tried[reading, name] = contenders(models[name], views(reading), beads_mm)
        is_last = reading == len(readings) - 1
        if settles_polarity(tried[reading, name]) or (is_last and any(map(is_clear, tried.values()))):
            break
    reading, first = max(tried, key=lambda key: tried[key][0].evidence if tried[key] else 0, default=(0, ""))
    ranked = {name: tried[reading, name] for name in models if (reading, name) in tried}
    # A component that is found explains its own edges, on which another would otherwise be laid.
    for name in models:
        placed = [(models[n], ranked[n][0].cage_from_model) for n in ranked if n != name and is_clear(ranked[n])]
        if name not in ranked or (placed and name != first and not is_clear(ranked[name])):
            ranked[name] = contenders(models[name], views(reading), beads_mm, placed)
    return reading, views(reading), {name: ranked[name] for name in models}
