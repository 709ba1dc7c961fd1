"""The units that a puncture recipe may use, each as a multiple of its kind's first."""

_KILOGRAMS_PER_POUND = 0.45359237
_METRES_PER_FOOT = 0.3048
_GRAVITY = 9.80665
_NEWTONS_PER_POUND = _KILOGRAMS_PER_POUND * _GRAVITY
_SLUGS_PER_POUND = _METRES_PER_FOOT / _GRAVITY

MASS = {
    "lb-s2/ft": 1.0,
    "slug": 1.0,
    "lb": _SLUGS_PER_POUND,
    "tons": 2000 * _SLUGS_PER_POUND,
    "kg": _SLUGS_PER_POUND / _KILOGRAMS_PER_POUND,
    "tonnes": 1000 * _SLUGS_PER_POUND / _KILOGRAMS_PER_POUND,
}
SPEED = {"ft/s": 1.0, "mph": 5280 / 3600, "m/s": 1 / _METRES_PER_FOOT, "km/h": 1 / 3.6 / _METRES_PER_FOOT}
LENGTH = {"in": 1.0, "inches": 1.0, "ft": 12.0, "mm": 1 / 25.4, "cm": 1 / 2.54, "m": 1 / 0.0254}
STRESS = {"psi": 1.0, "ksi": 1000.0, "MPa": 25.4**2 / _NEWTONS_PER_POUND}
ENERGY = {"ft-lb": 1.0, "in-lb": 1 / 12, "J": 1 / (_NEWTONS_PER_POUND * _METRES_PER_FOOT)}

OF_INPUT = {"mass": MASS, "speed": SPEED, "indenter": LENGTH, "strength": STRESS, "diameter": LENGTH}
