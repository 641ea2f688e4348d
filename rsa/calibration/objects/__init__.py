"""Cameras from any object with known markers: a cube of beads, a tower of bricks, a helix."""
