"""Measuring a body's motion between two scans. Start at `rsa.ct.registering.register_bodies`."""
