"""Small simulated CT scans with their truth. Each is made once in a process, so share the defaults where you can.

    pair = knee()                       # or hip(), knee("left"), hip(screws=True), knee(cement=True, seed=2)
    pair.baseline, pair.followup        # Volumes; each is made when it is first asked for
    pair.motions["tibial-bone"]         # the true followup_from_baseline
    pair.migrations["tibial"]           # what should be reported
    pair.later(jerk=Jerk())             # the same baseline with another follow-up: any field of ScanVisit
    pair.rescanned(slice_mm=2.0)        # the same baseline, and the follow-up with any other field of Scanner
    write_study(folder, pair, hip())    # DICOM folders P1/baseline, P1/12m, P2/..., and study.csv

The bodies are `tibial`, `femoral`, `fibula` and `patella`, or `stem` and `cup`, and each implant's `-bone`.
"""

from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property

from rsa.formats.scan_writer import ScanDetails, write_scan
from rsa.formats.tables.table import write_table
from rsa.simulation.ct import patient as truth
from rsa.simulation.ct.hip import CUP_RADIUS_MM, HEAD_RADIUS_MM
from rsa.simulation.ct.patient import Fragment, Jerk, ScanPatient, ScanVisit
from rsa.simulation.ct.scanner import Scanner, scan

__all__ = ["CUP_RADIUS_MM", "HEAD_RADIUS_MM", "LOOSE_SHAFT", "Fragment", "Jerk", "Pair", "hip", "knee", "write_study"]

LOOSE_SHAFT = Fragment("tibial-bone", (0, 0, -45), (0, 0, -1), (1.0, 0, 0.5, 0, 2.0, 0))  # for `later(fragment=...)`
VISITS = {"baseline": date(2024, 1, 15), "12m": date(2025, 1, 15)}


@cache
def _baseline(patient, scanner):
    return _read_only(scan(patient, ScanVisit(), scanner))


def _read_only(volume):
    volume.hu.flags.writeable = False
    return volume


@dataclass(frozen=True, eq=False)
class Pair:
    """A baseline and a follow-up. Positions and directions are in the baseline's patient coordinates."""

    patient: ScanPatient
    visit: ScanVisit
    scanner: Scanner
    followup_scanner: Scanner

    @property
    def baseline(self):
        return _baseline(replace(self.patient, shapes=False), self.scanner)

    @cached_property
    def followup(self):
        return _read_only(scan(self.patient, self.visit, self.followup_scanner))

    @property
    def side(self):
        return self.patient.side

    @property
    def implants(self):
        return self.patient.anatomy.implants

    @cached_property
    def motions(self):
        """Each body's `followup_from_baseline`. A head moves with its stem."""
        return truth.motions(self.patient, self.visit)

    @property
    def migrations(self):
        """By implant, tx, ty, tz, rx, ry, rz: of the centre of volume, or with `shapes=True` of `sphere_mm`."""
        return {name: tuple(self.visit.migrations.get(name, (0,) * 6)) for name in self.implants}

    @property
    def wear_mm(self):
        return tuple(self.visit.wear_mm)

    @property
    def centres_mm(self):
        """Each implant's centre of volume. A stem's leaves out its head."""
        return {name: truth.centre_of_volume_mm(self.patient, name) for name in self.implants}

    @property
    def points_mm(self):
        """By body, a few points (n, 3) inside it."""
        landmarks_mm = self.patient.anatomy.landmarks_mm
        return {body: truth.at_baseline_mm(self.patient, points_mm) for body, points_mm in landmarks_mm.items()}

    @property
    def sphere_mm(self):
        """The centre of a hip's head, which at the baseline is also its cup's."""
        return truth.at_baseline_mm(self.patient, (0, 0, 0))

    @property
    def pole(self):
        """The unit vector from a cup's opening to its dome."""
        return truth.pole(self.patient)

    def later(self, **changes):
        return replace(self, visit=replace(self.visit, **changes))

    def rescanned(self, **changes):
        return replace(self, followup_scanner=replace(self.followup_scanner, **changes))

    def on(self, **changes):
        """Both scans with other fields of Scanner, such as `extended_scale=True`."""
        return replace(self.rescanned(**changes), scanner=replace(self.scanner, **changes))


@cache
def knee(side="right", **patient):
    """A knee whose components have both migrated. Takes the fields of ScanPatient."""
    migrations = {"tibial": (0.3, -0.6, 0.2, 0.8, -0.5, 0.4), "femoral": (-0.2, 0.4, -0.3, -0.4, 0.6, 0.3)}
    return Pair(ScanPatient("knee", side, **patient), ScanVisit(1, migrations), Scanner(), Scanner())


@cache
def hip(side="right", **patient):
    """A hip whose stem has sunk, whose cup has moved without spinning, and whose liner is worn."""
    who, scanner = ScanPatient("hip", side, **patient), Scanner(pixel_mm=1.2)
    cup = truth.without_spin(who, "cup", (0.3, 0.5, -0.2, 0.6, -0.4, 0.9))
    migrations = {"stem": (0.2, -0.9, -0.3, 0.3, 1.0, -0.2), "cup": cup}
    return Pair(who, ScanVisit(1, migrations, wear_mm=(0.15, 0.4, -0.1)), scanner, scanner)


def write_study(folder, *pairs, implants=None):
    """Write the pairs as the patients P1, P2 and so on, and return the study table. `implants` keeps only some rows."""
    rows = []
    for number, pair in enumerate(pairs, start=1):
        for (visit, day), volume in zip(VISITS.items(), (pair.baseline, pair.followup), strict=True):
            path = f"P{number}/{visit}"
            write_scan(folder / path, volume, ScanDetails(f"P{number}", visit, day, pair.side, pair.patient.joint))
            shared = {"patient": f"P{number}", "visit": visit, "date": day.isoformat(), "side": pair.side, "ct": path}
            rows += [
                shared | {"implant": name, "model": f"shape:{name}" if pair.patient.shapes else ""}
                for name in pair.implants
                if implants is None or name in implants
            ]
    write_table(folder / "study.csv", ("patient", "visit", "implant", "date", "side", "ct", "model"), rows)
    return folder / "study.csv"
