"""Structures that are no chain, as rigs, and as matrices that are written out by hand for SciPy."""

import numpy as np
from scipy import io, linalg, signal, sparse

from labid.record import Record
from labid.rig import rig_from_dict

RATE = 200.0


def shaking(seconds, highest_hz, seed=0, count=1):
    """(samples, count) of a smooth random motion after a second of rest, at ten times `RATE`."""
    time = np.arange(round(10 * RATE * seconds)) / (10 * RATE)
    noise = np.random.default_rng(seed).normal(size=(len(time), count))
    band = signal.butter(4, (1.0, highest_hz), "bandpass", fs=10 * RATE, output="sos")
    return 5 * signal.sosfilt(band, noise * np.clip(time - 1, 0, 1)[:, None], axis=0)


def accelerations(mass, damping, stiffness, influence, ground):
    """(samples, dofs) absolute ones under (samples, supports) accelerations, by SciPy."""
    n, forces = len(mass), -linalg.solve(mass, np.hstack([stiffness, damping]))
    slopes = np.vstack([np.eye(n, 2 * n, k=n), forces])
    parts = slopes, np.vstack([0 * influence, -influence]), forces, 0 * influence
    return signal.lsim(parts, ground, np.arange(len(ground)) / (10 * RATE))[1]


def record_of(rig, fine, noise=0.0, seed=0):
    values = fine[::10] + noise * np.random.default_rng(seed).normal(size=fine[::10].shape)
    names, units = zip(*((each.name, each.si_unit) for each in rig.channels), strict=True)
    return Record(values, RATE, names, units, rig, rest_samples=int(RATE) - 10)


FRAMES = {"north1": 1400.0, "south1": 1650.0, "north2": 1250.0, "south2": 1500.0}
SENSORS = [(1, 0.0, 0.15, 0), (1, 0.0, -0.15, 0), (2, 0.0, 0.15, 0), (2, 0.05, -0.15, 0), (2, 0.1, 0.02, 60)]


def twisting_rig(unknowns, centre=(0.02, 0.03), mass=2.4, east=0.1, **tables):
    """Two storeys; `unknowns` has the ranges of those among the arguments and `FRAMES`."""
    frames = {name: name if name in unknowns else value for name, value in FRAMES.items()}
    storeys = [
        {
            "mass": own_mass,
            "inertia": inertia,
            "centre": own_centre,
            "elements": [
                {"kind": "spring", "stiffness": frames[f"north{number}"], "at": [0, 0.15]},
                {"kind": "spring", "stiffness": frames[f"south{number}"], "at": [0.04, -0.15]},
                {"kind": "spring", "stiffness": 1900, "at": [east, 0.05], "along": 80},
                {"kind": "spring", "stiffness": 1700, "at": [-0.1, 0], "along": "y"},
                {"kind": "damper", "damping": 1.0, "at": [0, 0.1]},
            ],
        }
        for number, own_mass, inertia, own_centre in ((1, mass, 0.034, centre), (2, 2.0, 0.028, (0, -0.01)))
    ]
    channels = [{"name": "table", "measures": "acceleration"}] + [
        {"name": f"a{i}", "measures": "acceleration", "floor": floor, "at": [x, y], "along": degrees}
        for i, (floor, x, y, degrees) in enumerate(SENSORS)
    ]
    ranges = {name: {"range": ends} for name, ends in unknowns.items()}
    shared = {"structure": {"rayleigh_stiffness": 4e-4}, "daq": {"rate": RATE}}
    return rig_from_dict({"storeys": storeys, "channels": channels, "unknowns": ranges, **shared, **tables})


def twisting_by_hand(frames=FRAMES):
    """M, C, K, influence and sensors, on x, y and twist at each floor's own centre of mass."""
    centres = {1: (0.02, 0.03), 2: (0.0, -0.01)}

    def point(floor, x, y, degrees):
        row, (c, s) = np.zeros(6), (np.cos(np.radians(degrees)), np.sin(np.radians(degrees)))
        if floor:
            row[3 * floor - 3 : 3 * floor] = c, s, (x - centres[floor][0]) * s - (y - centres[floor][1]) * c
        return row

    def across(size, floor, *place):
        row = point(floor, *place) - point(floor - 1, *place)
        return size * np.outer(row, row)

    stiffness = sum(
        across(frames[f"north{n}"], n, 0, 0.15, 0)
        + across(frames[f"south{n}"], n, 0.04, -0.15, 0)
        + across(1900, n, 0.1, 0.05, 80)
        + across(1700, n, -0.1, 0, 90)
        for n in (1, 2)
    )
    damping = 4e-4 * stiffness + across(1.0, 1, 0, 0.1, 0) + across(1.0, 2, 0, 0.1, 0)
    mass = np.diag([2.4, 2.4, 0.034 - 2.4 * 0.0013, 2.0, 2.0, 0.028 - 2.0 * 0.0001])
    return (
        mass,
        damping,
        stiffness,
        np.array([[1.0, 0, 0, 1, 0, 0]]).T,
        np.array([point(*e) for e in SENSORS]),
    )


def twisting_record(rig, frames=FRAMES, seconds=6, noise=0.0, seed=0):
    *model, sensors = twisting_by_hand(frames)
    ground = shaking(seconds, 20.0, seed)
    return record_of(rig, np.hstack([ground, accelerations(*model, ground) @ sensors.T]), noise, seed)


def cantilever(elements, parts=3):
    """A beam's consistent mass, the stiffness of each of its parts, and a mass at its tip."""
    h, size = 2.0 / elements, 2 * elements + 2
    scale = np.outer([1, h, 1, h], [1, h, 1, h])
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) * scale * 900 / h**3
    m = (
        np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
        * scale
        * h
        / 140
    )
    mass, stiffness = np.zeros((size, size)), np.zeros((parts, size, size))
    for index in range(elements):
        own = slice(2 * index, 2 * index + 4)
        mass[own, own] += m
        stiffness[index * parts // elements, own, own] += k
    return mass[2:, 2:], stiffness[:, 2:, 2:], np.diag(np.eye(size - 2)[-2])


BEAM = {"k1": 0.8, "k2": 1.25, "k3": 0.9, "tip": 0.6, "zeta": 0.02}


def beam_dofs(elements):
    return [2 * round(elements * share) - 1 for share in (0.2, 0.45, 0.7, 1.0)]


def beam_file(folder, elements, more=""):
    """The cantilever's rig, with a file of each format beside it."""
    mass, stiffness, tip = cantilever(elements)
    np.savetxt(folder / "mass.csv", mass, delimiter=",")
    np.savetxt(folder / "carried.txt", np.tile([1, 0], elements))
    io.mmwrite(folder / "root.mtx", sparse.coo_matrix(stiffness[0]), symmetry="symmetric", precision=17)
    io.savemat(folder / "parts.mat", {"K2": sparse.csc_matrix(stiffness[1]), "K3": stiffness[2], "tip": tip})
    channels = "".join(
        f'[[channels]]\nname = "a{dof}"\nmeasures = "acceleration"\ndof = {dof}\n'
        for dof in beam_dofs(elements)
    )
    (folder / "beam.toml").write_text(f"""
[matrices]
mass = [{{ file = "mass.csv" }}, {{ file = "parts.mat", variable = "tip", factor = "tip" }}]
stiffness = [
    {{ file = "root.mtx", factor = "k1" }},
    {{ file = "parts.mat", variable = "K2", factor = "k2" }},
    {{ file = "parts.mat", variable = "K3", factor = "k3" }},
]
influence = "carried.txt"
{more}
[structure]
modal_damping = ["zeta"]
[unknowns]
k1 = {{ range = [0.5, 2] }}
k2 = {{ range = [0.5, 2] }}
k3 = {{ range = [0.5, 2] }}
tip = {{ range = [0.2, 1] }}
zeta = {{ range = [0.005, 0.06] }}
[[channels]]
name = "table"
measures = "acceleration"
{channels}""")
    return folder / "beam.toml"


def beam_modes(elements, values=BEAM):
    """Omega, the shapes and their participation, of the whole model."""
    mass, parts, tip = cantilever(elements)
    mass = mass + values["tip"] * tip
    inverses, shapes = linalg.eigh(mass, np.tensordot([values[f"k{n}"] for n in (1, 2, 3)], parts, 1))
    omega = inverses[::-1] ** -0.5
    shapes = shapes[:, ::-1] * omega
    return omega, shapes, shapes.T @ mass @ np.tile([1, 0], elements)


def beam_record(rig, elements, values=BEAM, seconds=6, noise=0.0, seed=0):
    """By all the modes of the whole model, in the frequency domain, with room for the motion to die away."""
    (omega, shapes, shares), ground = beam_modes(elements, values), shaking(seconds, 35.0, seed)
    count = len(ground) + 100_000
    s = 2j * np.pi * np.fft.rfftfreq(count, 0.1 / RATE)[:, None]
    s = s[: np.searchsorted(s.imag[:, 0], np.pi * RATE)]
    modal = -shares * s**2 / (s**2 + 2 * values["zeta"] * omega * s + omega**2)
    response = 1 + modal @ shapes[np.array(beam_dofs(elements)) - 1].T
    spectrum = np.fft.rfft(ground, count, axis=0)[: len(s)] * np.hstack([s**0, response])
    return record_of(rig, np.fft.irfft(spectrum, count, axis=0)[: len(ground)], noise, seed)


def specimen_rig(elements, unknowns=None, **storey):
    channels = [
        {"name": "stroke", "measures": "drift", "floor": 1, "imposed": True, "noise": 1e-6},
        {"name": "force", "measures": "base-shear", "noise": 0.5},
    ]
    tables = {
        "storeys": [{"elements": elements, **storey}],
        "unknowns": unknowns or {},
        "daq": {"rate": RATE},
    }
    return rig_from_dict({**tables, "channels": channels})
