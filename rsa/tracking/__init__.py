"""Beads through a sequence: from the spots of each frame to named beads, rigid bodies and their poses."""
