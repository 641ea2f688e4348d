"""The errors of wide beads' centres in simulated images, beside a centroid's: python -m tests.benchmarks.centres."""

import numpy as np

from rsa.imaging.radiograph import Radiograph
from rsa.markers.beads import centres_px
from rsa.markers.detection import detect
from tests.wide_beads import balls_image, centroids_px, errors_px, rms

CASES = {
    "Even background": {},
    "A tenth of the dose": {"photons": 250},
    "Grey values with a gamma of 0.5": {"gamma": 0.5},
    "Oval by up to 8%": {"oval": 0.08},
    "Uneven background": {"uneven": 0.15},
}
RADII_PX, SEEDS = (8, 10, 12, 15), (4, 5, 6)


def main():
    print("| Image | Beads | Ours | Centroid above 30% of the depth | Centroid of all |\n|---|--:|--:|--:|--:|")
    for name, options in CASES.items():
        errors = []
        for radius_px in RADII_PX:
            for seed in SEEDS:
                image, true_px = balls_image(radius_px, [seed, radius_px], count=5, **options)
                ours = centres_px(detect(Radiograph(image), "disc").beads)
                found = [ours, *(centroids_px(image, true_px, radius_px, threshold) for threshold in (0.3, 0))]
                errors.append([errors_px(points_px, true_px) for points_px in found])
        errors = np.concatenate(errors, axis=1)
        errors = errors[:, np.abs(errors[0]).max(1) < 2]
        print(f"| {name} | {errors.shape[1]} |", " | ".join(f"{rms(own):.3f}" for own in errors), "|")


if __name__ == "__main__":
    main()
