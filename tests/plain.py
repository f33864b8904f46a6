"""The conventions in plain NumPy, on links[x, y, z, t, mu]. It shares no code with the kernels."""

import functools
import itertools

import numpy as np
from scipy.stats import unitary_group

PLANES = list(itertools.combinations(range(4), 2))


def dag(m):
    return m.conj().swapaxes(-1, -2)


def trace(m):
    return np.einsum("...ii", m)


def det(m):
    """NumPy's own warns of a division by zero on ARM."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.linalg.det(m)


def algebra_part(m):
    x = (m - dag(m)) / 2
    return x - trace(x)[..., None, None] * np.eye(m.shape[-1]) / m.shape[-1]


def exp(x):
    phases, vectors = np.linalg.eigh(-1j * x)
    return vectors * np.exp(1j * phases)[..., None, :] @ dag(vectors)


def random_unitary(shape, seed, nc=3):
    """Haar-distributed matrices of SU(N), up to an element of the centre."""
    u = unitary_group.rvs(nc, size=int(np.prod(shape)), random_state=seed)
    return (u / det(u)[:, None, None] ** (1 / nc)).reshape(*shape, nc, nc)


def path(links, steps):
    """The product along (axis, ±1) steps, from every site."""
    product, offset = np.eye(links.shape[-1]), np.zeros(4, int)
    for axis, sign in steps:
        offset[axis] -= sign < 0
        link = np.roll(links[..., axis, :, :], -offset, axis=(0, 1, 2, 3))
        product = product @ (link if sign > 0 else dag(link))
        offset[axis] += sign > 0
    return product


def loop(links, mu, nu, m=1, n=1):
    steps = [(mu, 1)] * m + [(nu, 1)] * n + [(mu, -1)] * m + [(nu, -1)] * n
    return trace(path(links, steps)).real / links.shape[-1]


def force(links):
    def staples(mu):
        others = itertools.product(set(range(4)) - {mu}, (1, -1))
        return sum(path(links, [(nu, s), (mu, 1), (nu, -s)]) for nu, s in others)

    return algebra_part(np.stack([staples(mu) for mu in range(4)], axis=4) @ dag(links))


def nearest_su3(m):
    """The largest Re tr X†M has X = L diag(exp iθ) R, for M = L diag(s) R with L and R in U(3).

    Its angles add up to -arg det LR. Newton's method starts from the best point of a grid.
    """
    left, s, right = np.linalg.svd(m)
    total = -np.angle(det(left @ right))

    def completed(two):
        return np.concatenate([two, total[..., None] - two.sum(-1, keepdims=True)], -1)

    best, score = np.zeros((*total.shape, 2)), np.full(total.shape, -np.inf)
    for point in itertools.product(np.linspace(-1.6, 1.6, 17), repeat=2):
        two = np.sign(total)[..., None] * np.ones_like(best) * point
        found = (s * np.cos(completed(two))).sum(-1) - 10 * (min(point) < 0)
        best, score = np.where((found > score)[..., None], two, best), np.maximum(found, score)
    for _ in range(12):
        sines, cosines = s * np.sin(completed(best)), s * np.cos(completed(best))
        curvature = cosines[..., :2, None] * np.eye(2) + cosines[..., 2:, None] + 1e-13 * np.eye(2)
        best -= np.linalg.solve(curvature, (sines[..., :2] - sines[..., 2:])[..., None])[..., 0]
    return (s[..., :1, None] > 0) * (left * np.exp(1j * completed(best))[..., None, :] @ right)


def nearest_in_group(m):
    """The same for any N, if M is far from singular: s sin θ is then one small number λ."""
    left, s, right = np.linalg.svd(m)
    total, lam = -np.angle(det(left @ right))[..., None], np.zeros((*s.shape[:-1], 1))
    for _ in range(20):
        excess = np.arcsin(lam / s).sum(-1, keepdims=True) - total
        lam -= excess / (1 / np.sqrt(s**2 - lam**2)).sum(-1, keepdims=True)
    return left * np.exp(1j * np.arcsin(lam / s))[..., None, :] @ right


def staple_pair(side, top, mu, nu):
    """The two staples along ν of the links U_μ."""
    upper = side @ np.roll(top, -1, nu) @ dag(np.roll(side, -1, mu))
    return upper + np.roll(dag(side) @ top @ np.roll(side, -1, mu), 1, nu)


def smeared(links, method, weight, spatial):
    axes, u = set(range(3 if spatial else 4)), np.moveaxis(links, 4, 0)

    def blend(alpha, mu, staples):
        nearest = nearest_su3 if links.shape[-1] == 3 else nearest_in_group
        return nearest((1 - alpha) * u[mu] + alpha / (2 * len(staples)) * sum(staples))

    def plain_staples(mu, without=()):
        return [staple_pair(u[nu], u[mu], mu, nu) for nu in axes - {mu, *without}]

    @functools.cache
    def bar(mu, nu, rho):
        return u[mu] if spatial else blend(weight[2], mu, plain_staples(mu, (nu, rho)))

    @functools.cache
    def tilde(mu, nu):
        others = axes - {mu, nu}
        staples = [staple_pair(bar(r, nu, mu), bar(mu, r, nu), mu, r) for r in others]
        return blend(weight[1], mu, staples)

    def new(mu):
        if method == "stout":
            return exp(weight * algebra_part(sum(plain_staples(mu)) @ dag(u[mu]))) @ u[mu]
        if method == "ape":
            return blend(weight, mu, plain_staples(mu))
        staples = [staple_pair(tilde(nu, mu), tilde(mu, nu), mu, nu) for nu in axes - {mu}]
        return blend(weight[0], mu, staples)

    return np.stack([new(mu) if mu in axes else u[mu] for mu in range(4)], axis=4)


def gauge_violations(links, axes):
    """The mean of tr ΔΔ†/N in each time slice."""
    parts = [algebra_part(links[..., mu, :, :]) for mu in range(axes)]
    delta = sum(part - np.roll(part, 1, mu) for mu, part in enumerate(parts))
    return trace(delta @ dag(delta)).real.mean(axis=(0, 1, 2)) / links.shape[-1]


def flow_step(w0, step, force=force):
    z0 = step * force(w0)
    w1 = exp(z0 / 4) @ w0
    z1 = step * force(w1)
    w2 = exp(8 * z1 / 9 - 17 * z0 / 36) @ w1
    third_order = exp(3 * step * force(w2) / 4 - 8 * z1 / 9 + 17 * z0 / 36) @ w2
    return third_order, exp(2 * z1 - z0) @ w0


def clover(links, mu, nu, m, n):
    total = 0
    for a, b in (m, n), (n, m):
        sides = [[(mu, 1)] * a, [(nu, 1)] * b, [(mu, -1)] * a, [(nu, -1)] * b]
        total += sum(path(links, list(itertools.chain(*sides[k:], *sides[:k]))) for k in range(4))
    return algebra_part(total) / (8 * m * n)


def energy_and_charge(links, m=1, n=1, axes=None):
    g = {plane: clover(links, *plane, m, n) for plane in PLANES}
    energy = -sum(trace(each @ each).real.mean(axes) for each in g.values())
    density = g[0, 1] @ g[2, 3] - g[0, 2] @ g[1, 3] + g[0, 3] @ g[1, 2]
    return energy, -trace(density).real.sum(axes) / (4 * np.pi**2)


def gauge_transformed(links, seed):
    g = random_unitary(links.shape[:4], seed, links.shape[-1])
    return np.stack([g @ links[..., mu, :, :] @ dag(np.roll(g, -1, mu)) for mu in range(4)], axis=4)


def constant_flux(extent):
    """One unit of flux along diag(1, -1, 0) through each of the planes xy and zt."""
    n, phases = np.indices([extent] * 4), np.zeros((*[extent] * 4, 4))
    for mu, nu in (0, 1), (2, 3):
        phases[..., nu] = 2 * np.pi * n[mu] / extent**2
        phases[..., mu] = -2 * np.pi * n[nu] / extent * (n[mu] == extent - 1)
    return np.exp(1j * phases[..., None, None] * np.array([1, -1, 0])) * np.eye(3)


def shortest_phases(u):
    """The eigenphases on the zero-sum branch that makes Σ cos(θ/4) largest, by trying them all."""
    shifts = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
    branches = np.angle(np.linalg.eigvals(u))[..., None, :] + 2 * np.pi * shifts
    score = np.where(abs(branches.sum(-1)) < 1e-6, np.cos(branches / 4).sum(-1), -np.inf)
    return np.take_along_axis(branches, score.argmax(-1)[..., None, None], -2)[..., 0, :]


def prolongated(coarse):
    """Each stage's minimum, by steepest descent from unit links."""
    shape = [2 * extent for extent in coarse.shape[:4]]
    links = np.tile(np.eye(coarse.shape[-1], dtype=complex), (*shape, 4, 1, 1))
    odd = np.indices(shape) % 2
    links[::2, ::2, ::2, ::2] = coarse

    def descend(mu, stage):
        active, u = odd.sum(0) - odd[mu] == stage + 1, links[..., mu, :, :]
        staples = sum(
            odd[nu][active, None, None] * path(links, [(nu, s), (mu, 1), (nu, -s)])[active]
            for nu, s in itertools.product(set(range(4)) - {mu}, (1, -1))
        )
        step = algebra_part(staples @ dag(u[active])) / (2 * stage + 2)
        u[active] = exp(step) @ u[active]
        return abs(step).max()

    for stage in range(3):
        converged = any(max(descend(mu, stage) for mu in range(4)) < 1e-9 for _ in range(200))
        assert converged
    return links
