"""Describing a field as a whole: harmonics, degree variances, covariances and the planet's figure.

Nothing here knows of files.
"""
