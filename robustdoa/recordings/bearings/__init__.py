"""The directions found in a recording, as records, tables and plots."""

from robustdoa.moved import forwarder

__getattr__ = forwarder(__name__)
