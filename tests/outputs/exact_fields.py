"""Exact total E and H around a homogeneous circle or sphere at the origin, by their series.

Points are in units of 1/k. An index of None is a perfect conductor.
"""

import numpy as np
from scipy import special


def circle_fields(points, size, index, polarization):
    """[E or H, ..., 3], for light along +x."""
    radius = np.maximum(np.hypot(points[..., 0], points[..., 1]), 1e-9)[..., None]
    angle = np.arctan2(points[..., 1], points[..., 0])
    n = np.arange(-int(size + 14), int(size + 15))
    j, dj, h, dh = (f(n, size) for f in (special.jv, special.jvp, special.hankel1, special.h1vp))
    if index is None:
        outer, inner, m = (-j / h if polarization == "tm" else -dj / dh), 0 * j, 1
    else:
        m, jump = index, index if polarization == "tm" else 1 / index
        ratio = jump * special.jvp(n, m * size) / special.jv(n, m * size)
        outer = (ratio * j - dj) / (dh - ratio * h)
        inner = (j + outer * h) / special.jv(n, m * size)
    radii, which = np.unique(radius[..., 0].round(12), return_inverse=True)
    near, far = radii[radii < size, None], radii[radii >= size, None]
    inside = which < len(near)
    wide = np.arange(n[0] - 1, n[-1] + 2)
    within, beyond = special.jv(wide, m * near), special.hankel1(wide, far)
    value = np.vstack([inner * within[:, 1:-1], outer * beyond[:, 1:-1]])[which]
    # Z′ = (Z of the order below − Z of the order above) / 2
    slopes = [(each[:, :-2] - each[:, 2:]) / 2 for each in (within, beyond)]
    slope = np.vstack([inner * m * slopes[0], outer * slopes[1]])[which]
    turn = 1j**n * np.exp(1j * n * angle[..., None])
    along_r, along_angle = (slope * turn).sum(-1), (1j * n * value / radius * turn).sum(-1)
    wave = np.exp(1j * points[..., 0]) * ~inside
    along_x = np.cos(angle) * along_r - np.sin(angle) * along_angle + 1j * wave
    along_y = np.sin(angle) * along_r + np.cos(angle) * along_angle
    axial = np.stack([0 * wave, 0 * wave, (value * turn).sum(-1) + wave], -1)
    curl = np.stack([along_y, -along_x, 0 * wave], -1)
    if polarization == "tm":
        return np.array([axial, -1j * curl])
    return np.array([1j * curl / np.where(inside, m**2, 1)[..., None], axial])


def _riccati(n, z, outgoing):
    value, slope = (
        special.spherical_jn(n, z, derivative)
        + (1j * special.spherical_yn(n, z, derivative) if outgoing else 0)
        for derivative in (False, True)
    )
    return z * value, value + z * slope


def _harmonics(points, wavenumber, electric, magnetic, outgoing):
    """Σ E_n (magnetic M_o1n − i electric N_e1n), and the H that goes with it."""
    radius = np.maximum(np.linalg.norm(points, axis=-1), 1e-6)
    cos = np.clip(points[:, 2] / radius, -1, 1)
    sin, phi = np.sqrt(1 - cos**2), np.arctan2(points[:, 1], points[:, 0])
    c, s, rho = np.cos(phi), np.sin(phi), wavenumber * radius
    fields = np.zeros((2, 3, len(points)), complex)
    radii, which = np.unique(radius.round(12), return_inverse=True)
    before, pi = 0 * cos, 0 * cos + 1
    for n, (a, b) in enumerate(zip(electric, magnetic, strict=True), 1):
        tau = n * cos * pi - (n + 1) * before
        psi, slope = (part[which] / rho for part in _riccati(n, wavenumber * radii, outgoing))
        radial = n * (n + 1) * sin * pi * psi / rho
        m_odd = np.array([0 * psi, c * pi * psi, -s * tau * psi])
        m_even = np.array([0 * psi, -s * pi * psi, -c * tau * psi])
        n_odd = np.array([s * radial, s * tau * slope, c * pi * slope])
        n_even = np.array([c * radial, c * tau * slope, -s * pi * slope])
        weight = 1j**n * (2 * n + 1) / (n * (n + 1))
        fields[0] += weight * (b * m_odd - 1j * a * n_even)
        fields[1] -= weight * wavenumber * (a * m_even + 1j * b * n_odd)
        before, pi = pi, ((2 * n + 1) * cos * pi - (n + 1) * before) / n
    units = np.array([[sin * c, sin * s, cos], [cos * c, cos * s, -sin], [-s, c, 0 * s]])
    return np.einsum("fup,uap->fpa", fields, units)


def sphere_fields(points, size, index, jones=(1, 0)):
    """[E or H, ..., 3], for light along +z."""
    n = np.arange(1, int(size + 12))
    (psi, dpsi), (xi, dxi) = _riccati(n, size, False), _riccati(n, size, True)
    if index is None:
        a, b = dpsi / dxi, psi / xi
    else:
        inner, dinner = _riccati(n, index * size, False)
        a = (index * inner * dpsi - psi * dinner) / (index * inner * dxi - xi * dinner)
        b = (inner * dpsi - index * psi * dinner) / (inner * dxi - index * xi * dinner)
        d, c = (psi - a * xi) / inner, index * (psi - b * xi) / inner
    total = 0
    for share, turn in zip(jones, (np.eye(3), [[0, -1, 0], [1, 0, 0], [0, 0, 1]]), strict=True):
        if not share:
            continue
        flat = points.reshape(-1, 3) @ turn
        inside = np.linalg.norm(flat, axis=1) < size
        fields = np.zeros((2, len(flat), 3), complex)
        fields[:, ~inside] = _harmonics(flat[~inside], 1, -a, -b, True)
        fields[:, ~inside] += np.eye(3)[:2, None] * np.exp(1j * flat[~inside, 2:])
        if index is not None:
            fields[:, inside] = _harmonics(flat[inside], index, d, c, False)
        total = total + share * fields @ np.transpose(turn)
    return total.reshape(2, *points.shape)
