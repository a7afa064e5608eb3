"""The permanent tide, and the three conventions for it (Mäkinen & Ihde 2009; IERS Conventions 2010, ch. 6)."""

from gravkern.errors import require_choice

TIDE_SYSTEMS = ("tide_free", "zero_tide", "mean_tide")
#: The Love number by which tide-free models, EGM96 and EGM2008 among them, are defined.
LOVE_K = 0.3
#: The Love number of the radial displacement.
LOVE_H = 0.61
#: The permanent tide-generating potential at the surface, as a fully normalised C20.
PERMANENT_C20 = 4.4228e-8 * -0.31460


def tide_system_name(name: object) -> str:
    """The standard spelling of a tide system, or "unknown"."""
    key = str(name or "unknown").strip().lower().replace("-", "_").replace(" ", "_")
    key = {"free": "tide_free", "non_tidal": "tide_free", "zero": "zero_tide", "mean": "mean_tide"}.get(key, key)
    if key != "unknown":
        require_choice("tide system", key, TIDE_SYSTEMS)
    return key


def potential_share(system: str) -> float:
    """How many times the permanent tide-generating potential a system's geopotential contains."""
    require_choice("tide system", system, TIDE_SYSTEMS)
    return {"tide_free": 0.0, "zero_tide": LOVE_K, "mean_tide": 1 + LOVE_K}[system]
