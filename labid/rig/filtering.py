"""The rig file's [filter] table."""

from typing import Literal, get_args

from labid.rig.fields import Table, setting

FilterName = Literal[
    "clmc", "semi-analytical", "bootstrap", "sis", "upf", "ekf", "ukf", "enkf", "ltl", "mtrl"
]
FILTER_NAMES: tuple[str, ...] = get_args(FilterName)
MAX_PARTICLES = 2_000_000


class FilterSettings(Table):
    """Which filter runs, and how."""

    name: FilterName = setting("semi-analytical", help="The filter")
    particles: int | None = setting(
        None, help="Particles or ensemble members; each filter has its default", ge=2, le=MAX_PARTICLES
    )
    process_noise: float | None = setting(
        None, help="First guess of the random accelerations that disturb each floor", unit="m/s^1.5", ge=0
    )
    seed: int = setting(1, help="Seed of the filter's random numbers", ge=0, lt=2**63)
    published: bool = setting(False, help="Run the filter as its paper prints it")
    adapt: bool | None = setting(
        None, help="Learn the noise levels from the innovations; each filter has its default"
    )
    track: bool = setting(False, help="Watch for parameters that change, follow them and flag the time")
    latin_hypercube: bool = setting(True, help="Draw the first particles by Latin hypercube sampling")
    resample_below: float = setting(
        0.5, help="Resample when the effective sample size falls below this share", gt=0, le=1
    )
    scheme: int = setting(
        2, help="Prediction scheme of the published semi-analytical filter and EKF", ge=1, le=2
    )
    restart: bool = setting(
        False,
        help="In the published CLMC and semi-analytical filter, begin each step's Kalman filters afresh",
    )
    bootstrap_channels: tuple[str, ...] = setting(
        (), help="The channels that the published CLMC's bootstrap stage sees; all if left out"
    )
    order: int = setting(2, help="Steps that one linearisation of MTrL spans", ge=1, le=8)
    global_iterations: int = setting(
        1, help="Offline passes of weighted global iteration, for the EKF family", ge=1, le=100
    )
    threads: int | None = setting(None, help="Threads for large ensembles; chosen if left out", ge=1, le=256)

    @property
    def is_default(self) -> bool:
        """Whether it is left to labid. A record keeps every key, so the default's name is no choice."""
        return self.name == self.default_of("name") and not (self.particles or self.published)
