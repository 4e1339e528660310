"""Steering and focusing a plane wave."""
