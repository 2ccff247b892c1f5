"""A town with few places, as a file of paths."""

from dataclasses import fields

import numpy as np

from ccod_simulator.city.town import town


def small_town():
    return town(0, places=1500)


def save(scene, path, without=None):
    names = [field.name for field in fields(scene) if field.name != without]
    np.savez(path, **{name: getattr(scene, name) for name in names})
    return path
