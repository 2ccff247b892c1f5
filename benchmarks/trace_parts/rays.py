"""Rays from a site to the street, through one of Sionna RT's scenes.

Reflection, scattering and diffraction are Sionna's own, by two private methods of its radio map
solver, so its version is pinned. The solver as a whole does not serve: it forgets where a ray left
the site, and never reflects a diffracted ray, which is how most narrow streets are reached.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np
import sionna.rt as rt

from trace_parts.layout import PLACE_HEIGHT_M, Array
from trace_parts.paths import Crossings

FREQUENCY_HZ = 2e9
SCATTERING_COEFFICIENT = 0.4

_GROUND_NAMES = ("ground", "Plane", "Terrain")
_FAR_M = 1000.0
_BATCH = 2_000_000
_GOLDEN_RATIO = (1 + 5**0.5) / 2
# Far streets are reached within a few degrees of the horizon, so most rays go there. These are the
# middle and half-width of a Cauchy distribution of a ray's upward component.
_AIM_UP, _AIM_SPREAD = -0.05, 0.08
# Rays start this far outside an edge, or they would slip into the building.
_OFF_EDGE_M = 0.05
_FLAT_COSINE = 0.9999


@dataclass
class _Tubes:
    """Ray tubes. Each carries the power |field|² × size, of the 4π that the site sends."""

    origin: Any
    direction: Any
    field: Any
    size: Any
    departure: Any


class City:
    def __init__(self, name: str, seed: int) -> None:
        self._sionna_scene = scene = rt.load_scene(
            getattr(rt.scene, name),
            merge_shapes_exclude_regex="|".join(_GROUND_NAMES),
            remove_duplicate_vertices=True,
        )
        scene.frequency = FREQUENCY_HZ
        for material in scene.radio_materials.values():
            material.scattering_coefficient = SCATTERING_COEFFICIENT
        meshes = {key: item.mi_mesh for key, item in scene.objects.items()}
        (ground,) = (meshes.pop(key) for key in _GROUND_NAMES if key in meshes)
        lifted = rt.clone_mesh(ground)
        rt.transform_mesh(lifted, translation=mi.Point3f(0, 0, PLACE_HEIGHT_M))

        self.corners_xy = np.array([ground.bbox().min, ground.bbox().max])[:, :2]
        self._scene = scene.mi_scene
        self._street_level = mi.load_dict({"type": "scene", "lifted": lifted})
        self._edges = _edges(list(meshes.values()))
        self._solver = rt.RadioMapSolver()
        self._sampler = mi.load_dict({"type": "independent"})
        self._random = np.random.default_rng(seed)

    def heights(self, xy: Array) -> tuple[Array, Array]:
        """The ground, and the height above it of what stands there, at each point."""
        above = np.column_stack([xy, np.full(len(xy), _FAR_M)])
        down = mi.Ray3f(mi.Point3f(above.T), mi.Vector3f(0, 0, -1))
        ground_z = self._street_level.ray_intersect(down).p.z.numpy() - PLACE_HEIGHT_M
        return ground_z, self._scene.ray_intersect(down).p.z.numpy() - ground_z

    def line_of_sight(self, site_xyz: Array, place_xyz: Array) -> Array:
        ray = rt.spawn_ray_to(mi.Point3f(site_xyz.tolist()), mi.Point3f(place_xyz.T))
        return ~self._scene.ray_test(ray).numpy()

    def shoot(self, site_xyz: Array, rays: int, bounces: int) -> Iterator[Crossings]:
        """Shoots this many rays from the site, and as many from the edges that it sees."""
        site = mi.Point3f(site_xyz.tolist())
        dr.make_opaque(site)
        for first in range(0, rays, _BATCH):
            numbers = np.arange(first, min(first + _BATCH, rays))
            yield from self._follow(_from_site(site, numbers, rays), bounces)
            yield from self._follow(self._from_edges(site, len(numbers), rays), bounces - 1)

    def _reseed(self, count: int) -> Any:
        self._sampler.seed(dr.opaque(mi.UInt, int(self._random.integers(2**32))), count)
        return self._sampler

    def _from_edges(self, site: Any, count: int, rays: int) -> _Tubes:
        edges, sampler = self._edges, self._reseed(count)
        # Near edges pass on more power, and far ones are all that far streets have.
        distance = dr.norm(edges.o + edges.e_hat * edges.length / 2 - site)
        index, chance = mi.DiscreteDistribution(edges.length / dr.sqrt(distance)).sample_pmf(
            sampler.next_1d()
        )
        edge = dr.gather(rt.WedgeGeometry, edges, index)
        point = edge.o + edge.e_hat * edge.length * sampler.next_1d()
        origin = point + _OFF_EDGE_M * _outward(edge)
        dr.schedule(index, chance, point, origin)
        seen = dr.compress(~self._scene.ray_test(rt.spawn_ray_to(site, origin)))
        rays_per_point = count // max(len(seen), 1)
        seen = dr.repeat(seen, rays_per_point)
        index, chance, point, origin = (
            dr.gather(type(each), each, seen) for each in (index, chance, point, origin)
        )

        edge = dr.gather(rt.WedgeGeometry, edges, index)
        departure, before_m = dr.normalize(point - site), dr.norm(point - site)
        edge.swap_faces(dr.dot(departure, edge.n0) > 0)
        direction, cone_angle = rt.sample_keller_cone_with_measure(
            edge.e_hat, edge.n0, edge.nn, self._reseed(len(seen)).next_1d(), departure, True
        )
        next_hit = self._scene.ray_intersect_preliminary(mi.Ray3f(origin, direction))
        after_m = dr.clip(next_hit.t, 1, _FAR_M)
        (field,) = self._solver._evaluate_radio_material_diffraction(
            mi.ShapePtr(edge.shape),
            edge,
            point,
            departure,
            direction,
            [_vertical_field(departure)],
            after_m,
            before_m,
            True,
        )
        # Every edge is listed twice, once for each face that meets there.
        stretch_m = edge.length / (2 * chance * dr.opaque(mi.Float, rays * rays_per_point))
        slant = 1 - dr.square(dr.dot(departure, edge.e_hat))
        # The tube's cross-section at the distance for which Sionna gave the field.
        size = stretch_m * cone_angle * slant * after_m * (before_m + after_m) / before_m
        tubes = _Tubes(origin, direction, field, size, departure)
        return _only(tubes, dr.dot(departure, edge.n0) < 0)

    def _follow(self, tubes: _Tubes, bounces: int) -> Iterator[Crossings]:
        for left in range(bounces, -1, -1):
            if not len(tubes.size):
                return
            ray = mi.Ray3f(tubes.origin, tubes.direction)
            hit = self._scene.ray_intersect_preliminary(ray)
            dr.eval(hit)
            yield from self._crossings(tubes, hit.t)
            if left:
                tubes = self._bounce(tubes, hit.compute_surface_interaction(ray))

    def _bounce(self, tubes: _Tubes, hit: Any) -> _Tubes:
        sampler, alive = self._reseed(len(tubes.size)), hit.is_valid()
        sample, (field,) = self._solver._sample_radio_material(
            hit,
            tubes.direction,
            [tubes.field],
            tubes.size,
            sampler.next_1d(),
            sampler.next_2d(),
            mi.UInt(rt.InteractionType.SPECULAR | rt.InteractionType.DIFFUSE),
            alive,
        )
        scattered = sample.sampled_component == rt.InteractionType.DIFFUSE
        size = dr.select(scattered, dr.two_pi, tubes.size)
        ray = hit.spawn_ray(sample.wo)
        return _only(_Tubes(ray.o, ray.d, field, size, tubes.departure), alive)

    def _crossings(self, tubes: _Tubes, reach_m: Any) -> Iterator[Crossings]:
        """Among hills a ray can pass the street's level several times between two bounces."""
        while True:
            ray = mi.Ray3f(tubes.origin, tubes.direction)
            level = self._street_level.ray_intersect(ray)
            # The last factor: a square on a slope is larger than it is on the map.
            power = dr.squared_norm(tubes.field) * tubes.size
            power *= dr.abs(level.n.z / dr.dot(level.n, ray.d))
            gain_m2 = power * dr.square(self._sionna_scene.wavelength / (4 * np.pi))
            beyond, reach_m = level.spawn_ray(ray.d).o, reach_m - level.t
            dr.schedule(gain_m2, beyond, reach_m)
            crossed = dr.compress(level.is_valid() & (reach_m > 0) & dr.isfinite(gain_m2))
            if not len(crossed):
                return
            tubes = _take(_Tubes(beyond, ray.d, tubes.field, tubes.size, tubes.departure), crossed)
            reach_m = dr.gather(mi.Float, reach_m, crossed)
            yield Crossings(
                xy=tubes.origin.numpy()[:2].T,
                gain_m2=dr.gather(mi.Float, gain_m2, crossed).numpy(),
                departure_xyz=tubes.departure.numpy().T,
            )


def _from_site(site: Any, numbers: Array, rays: int) -> _Tubes:
    """These rays of a Fibonacci lattice, crowded toward the horizon."""
    low, high = np.arctan((np.array([-1, 1]) - _AIM_UP) / _AIM_SPREAD)
    slope = np.tan(low + (high - low) * (numbers + 0.5) / rays)
    up = _AIM_UP + _AIM_SPREAD * slope
    steradians = 2 * np.pi * _AIM_SPREAD * (1 + slope**2) * (high - low) / rays
    azimuth, level = 2 * np.pi * (numbers / _GOLDEN_RATIO % 1), np.sqrt(1 - up**2)
    direction = mi.Vector3f(np.array([level * np.sin(azimuth), level * np.cos(azimuth), up]))
    return _Tubes(site, direction, _vertical_field(direction), mi.Float(steradians), direction)


def _vertical_field(direction: Any) -> Any:
    (pattern,) = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    ).antenna_pattern.patterns
    return rt.antenna_pattern.antenna_pattern_to_world_implicit(
        pattern, mi.Matrix3f(1), direction, direction="out"
    )


def _edges(meshes: list[Any]) -> Any:
    """The sides of all triangles, but for those within a flat face.

    Roofs and walls are separate meshes, so an eave is the free edge of two thin screens.
    """
    sides = [dr.arange(mi.UInt, 3 * mesh.face_count()) for mesh in meshes]
    owners = [dr.full(mi.MeshPtr, mesh, 3 * mesh.face_count()) for mesh in meshes]
    owner = dr.concat([dr.reinterpret_array(mi.UInt, each) for each in owners])
    side = dr.concat(sides)
    edges = rt.wedge_geometry(dr.reinterpret_array(mi.MeshPtr, owner), side // 3, side % 3)
    sharp = dr.compress((edges.length > 0) & (dr.dot(edges.n0, edges.nn) < _FLAT_COSINE))
    edges = dr.gather(rt.WedgeGeometry, edges, sharp)
    dr.eval(edges)
    return edges


def _outward(edge: Any) -> Any:
    """Between the faces' normals. Those of a screen cancel, which leaves its own plane."""
    return dr.normalize(edge.n0 + edge.nn + dr.cross(edge.e_hat, edge.n0 - edge.nn))


def _only(tubes: _Tubes, wanted: Any) -> _Tubes:
    dr.schedule(tubes)
    return _take(tubes, dr.compress(wanted & (dr.squared_norm(tubes.field) > 0)))


def _take(tubes: _Tubes, index: Any) -> _Tubes:
    return _Tubes(*(dr.gather(type(part), part, index) for part in vars(tubes).values()))
