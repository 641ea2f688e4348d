"""Wide steel balls as an image intensifier shows them, and the plain centroid that their centres have to match."""

import cv2
import numpy as np

_SAMPLES = 3  # along a pixel's side


def balls_image(radius_px, seed, *, count=4, pitch_radii=8, oval=0.0, uneven=0.0, gamma=1.0, photons=2500):
    """Dark balls in 8 bits, `count` by `count`, and their centres. Each is oval by up to `oval`, its own way."""
    rng, pitch_px = np.random.default_rng(seed), round(pitch_radii * radius_px)
    y, x = np.indices((count * pitch_px,) * 2)
    centres_px = (np.argwhere(np.ones((count, count))) + 0.5) * pitch_px + rng.uniform(-3, 3, (count**2, 2))
    background = np.exp(uneven * (np.sin(x / 37) + np.sin(y / 41) + 0.3 * np.sin((x - y) / 9)))
    transmission, side = background.copy(), 3 * round(radius_px)
    samples = (np.arange(side * _SAMPLES) + 0.5) / _SAMPLES - 0.5
    for centre_px in centres_px:
        left, top = np.rint(centre_px - side / 2).astype(int)
        offsets = samples + left - centre_px[0] + 1j * (samples[:, None] + top - centre_px[1])
        offsets *= np.exp(1j * rng.uniform(0, np.pi)) / radius_px
        stretch = 1 + oval * rng.uniform(0.15, 0.5)
        chords = np.sqrt(np.maximum(1 - (offsets.real / stretch) ** 2 - (offsets.imag * stretch) ** 2, 0))
        passing = np.exp(-3 * chords).reshape(side, _SAMPLES, side, _SAMPLES).mean((1, 3))
        transmission[top : top + side, left : left + side] *= passing
    sharp = cv2.GaussianBlur(transmission, (0, 0), 1.1)
    exposure = 0.85 * sharp + 0.15 * cv2.GaussianBlur(sharp, (0, 0), 6) + 0.08  # with veiling glare and scatter
    noise = cv2.GaussianBlur(rng.normal(size=x.shape), (0, 0), 0.8)
    exposure = np.maximum(exposure + noise / noise.std() * np.sqrt(exposure / photons), 0)
    return np.rint(220 * (exposure / exposure.max()) ** gamma).astype(np.float32), centres_px


def centroids_px(image, centres_px, radius_px, threshold=0.3):
    """The centroid of what lies deeper than a share of each ball's depth. It is told the true places and radius."""
    reach = round(radius_px) + 7
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    found = []
    for centre_px in centres_px:
        column, row = np.rint(centre_px).astype(int)
        patch, apart_px = image[row + y, column + x], np.hypot(column + x - centre_px[0], row + y - centre_px[1])
        depth = np.median(patch[(apart_px > radius_px + 3) & (apart_px < radius_px + 6)]) - patch
        weights = np.maximum(depth - threshold * depth[apart_px < radius_px / 2].mean(), 0) * (apart_px < radius_px + 3)
        found.append((column + np.average(x, weights=weights), row + np.average(y, weights=weights)))
    return np.array(found)


def errors_px(found_px, centres_px):
    """Each true centre's offset to the nearest one found."""
    offsets_px = np.asarray(found_px)[None] - centres_px[:, None]
    return offsets_px[np.arange(len(centres_px)), np.linalg.norm(offsets_px, axis=2).argmin(1)]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
