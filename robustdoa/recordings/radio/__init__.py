"""From a raw radio capture to transmitters: scanning, calibration and live input."""
