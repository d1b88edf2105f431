"""Directions, regions, arrays and their files, and the space in which directions are sought."""

from robustdoa.moved import forwarder

__getattr__ = forwarder(__name__)
