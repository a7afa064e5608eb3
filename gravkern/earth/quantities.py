"""Names and units of the quantities that results hold."""

from gravkern.version import __version__

_DESCRIPTIONS = {
    "disturbing_potential": ("disturbing potential", "m2 s-2"),
    "height_anomaly": ("height anomaly", "m"),
    "gravity_anomaly": ("gravity anomaly", "mGal"),
    "gravity_disturbance": ("gravity disturbance", "mGal"),
    "xi": ("north deflection of the vertical", "arcsec"),
    "eta": ("east deflection of the vertical", "arcsec"),
    "ellipsoidal_gravity_anomaly": ("gravity anomaly along the ellipsoid's normal", "mGal"),
    "ellipsoidal_gravity_disturbance": ("gravity disturbance along the ellipsoid's normal", "mGal"),
    "geoid_height": ("geoid height", "m"),
    "vertical_gradient": ("vertical gradient of the gravity anomaly", "mGal m-1"),
    "g1": ("Molodensky's first correction G1", "mGal"),
    "terrain_correction": ("terrain correction", "mGal"),
    "indirect_effect": ("indirect effect of Helmert's second condensation on the geoid", "m"),
    "radial_gradient": ("second radial derivative of the disturbing potential", "1e-9 s-2"),
}


def describe(quantity: str) -> dict[str, object]:
    """The CF attributes of a quantity."""
    long_name, units = _DESCRIPTIONS[quantity]
    standard = {"standard_name": "geoid_height_above_reference_ellipsoid"} if quantity == "geoid_height" else {}
    return {"long_name": long_name, "units": units, **standard}


def provenance() -> dict[str, object]:
    """What made a result."""
    return {"source": f"gravkern {__version__}"}
