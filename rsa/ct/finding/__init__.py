"""Finding the bodies in a baseline scan. Start at `rsa.ct.bodies.find_bodies`."""
