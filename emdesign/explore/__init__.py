"""Many designs of one study: sweeps of its geometry, the best one, and tolerance."""
