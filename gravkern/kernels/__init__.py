"""Isotropic kernels: closed forms, modifications, spectra, and the tables that the engines sum.

A kernel K(ψ) = Σ (2n+1) k_n P_n(cos ψ) multiplies degree n of a field by k_n under (1/4π) ∫ K f dσ.
Angles are in radians unless a name is public. Nothing here knows of xarray.
"""
