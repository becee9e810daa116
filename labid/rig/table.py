"""The shake table in a rig file: the simulator's own, and the model that `labid tune` finds."""

from typing import Literal, Self

from pydantic import model_validator

from labid.rig.fields import Table, setting


class SimulatedTable(Table):
    """A simulated table that falls short as real ones do, and that the frame pushes back on."""

    kind: Literal["servo", "shaker", "motor"] = setting(
        "servo", help="A position servo, a shaker whose force follows the volts, or a crank on its own motor"
    )
    gain: float | None = setting(
        None, help="m/V of a servo, N/V of a shaker, negative if reversed; table_gain or 10 if left out"
    )
    mass: float = setting(8.0, help="Moving mass, without the frame", unit="kg", gt=0)
    frequency: float = setting(
        11.0, help="Natural frequency of the servo, or of the shaker's suspension", unit="Hz", gt=0, le=1000
    )
    damping_ratio: float = setting(0.55, help="Its share of critical damping", gt=0, le=100)
    delay: float = setting(0.0, help="Delay, beyond the simulator's three samples", unit="s", ge=0, le=1)
    friction: float = setting(0.0, help="Coulomb friction of its bearings", unit="N", ge=0)
    max_speed: float | None = setting(None, help="Speed beyond which it does not push", unit="m/s", gt=0)
    max_force: float | None = setting(None, help="Largest force of its actuator", unit="N", gt=0)
    backlash: float = setting(0.0, help="Play in its drive, from one side to the other", unit="m", ge=0)
    second_mass: float = setting(0.0, help="A further mass, which resonates on the table", unit="kg", ge=0)
    second_frequency: float = setting(12.0, help="Its natural frequency, 5 % damped", unit="Hz", gt=0)
    crank: float = setting(0.001, help="Motor: the table's amplitude", unit="m", gt=0)
    speeds: tuple[float, ...] = setting(
        (), help="Motor: frequencies that it steps through; the drive's frequency if left out", unit="Hz"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if min(self.speeds, default=1.0) <= 0:
            raise ValueError("a motor's speeds are frequencies in Hz; make each positive")
        return self


class TableModel(Table):
    """What `labid tune` has learnt of the table, and of the structure on it.

    With the table's displacement x, and the volts u after `delay`, `high_pass` and a first-order `lag`:
    mass x'' + damping x' + stiffness x + friction tanh(x' / smoothing) = gain u + the frame's base shear.
    """

    gain: float = setting(help="Force per volt; negative if the table is reversed", unit="N/V")
    mass: float = setting(help="Moving mass, without the frame", unit="kg", gt=0)
    damping: float = setting(help="Damping of its suspension or its servo", unit="N s/m", ge=0)
    stiffness: float = setting(help="Stiffness of its suspension or its servo", unit="N/m", ge=0)
    friction: float = setting(0.0, help="Coulomb friction", unit="N", ge=0)
    smoothing: float = setting(2e-4, help="Speed over which the friction changes sign", unit="m/s", gt=0)
    delay: float = setting(0.0, help="Time by which the force is late", unit="s", ge=-1, le=1)
    lag: float = setting(0.0, help="Time constant of the amplifier", unit="s", ge=0, le=1)
    high_pass: float = setting(0.0, help="Corner of the drive's AC coupling", unit="Hz", ge=0)
    band: tuple[float, float] | None = setting(None, help="Where the model was seen to hold", unit="Hz")
    misfit: float = setting(0.0, help="RMS error of its acceleration in the tuning, as a share", ge=0)
    values: dict[str, float] = setting({}, help="Value of each unknown, for working out drives")
    stds: dict[str, float] = setting({}, help="Their standard deviations")
    simulated: bool = setting(False, help="Learnt on the simulated rig, and so refused for any other device")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.gain == 0:
            raise ValueError("the gain is zero; run labid tune again")
        return self
