"""Directions from real wideband signals, through a short-time Fourier transform."""
