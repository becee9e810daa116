"""Give each number of a rig the name by which a `System` knows it."""

from labid.model.system import Parameter
from labid.rig import Rig
from labid.rig.schema import Location


class Numbers:
    """An unknown is named as the user names it, and a known number by its place."""

    def __init__(self, rig: Rig) -> None:
        self.known = {str(each): Parameter("constant", mean=each) for each in (0.0, 1.0)}
        self.products: dict[str, tuple[str, ...]] = {}
        self._names: dict[Location, str] = {}
        first: dict[str, Parameter] = {}
        for use in rig.uses():
            name, where = use.value, (use.key, use.unit, use.sign, use.location)
            if not isinstance(name, str):
                name = use.place
                while name in self.known:
                    name += "'"
                self.known[name] = Parameter(*where, float(use.value), getattr(use.value, "std", None))
            elif name not in first:
                prior = rig.unknowns[name]
                first[name] = Parameter(*where, prior.mean, prior.std, prior.limits, prior.diffusion)
            self._names[use.location] = name
        self.unknowns = {name: first[name] for name in rig.unknowns}

    def at(self, location: Location, *keys: str | int) -> tuple[str, ...]:
        """The names of some numbers in one table."""
        return tuple(self._names[*location, key] for key in keys)

    def exact(self, name: str | None) -> float | None:
        """A number's value, unless it is unknown or uncertain."""
        return self.known[name].mean if name in self.known and not self.known[name].std else None

    def unless(self, null: float | None, *location: str | int) -> str | None:
        """The name of a number that is given, and is not exactly the one that changes nothing."""
        name = self._names.get(location)
        return None if null is not None and self.exact(name) == null else name

    def times(self, constant: float, *names: str) -> str:
        """The name of a product."""
        if constant != 1 or not names:
            self.known[str(float(constant))] = Parameter("constant", mean=float(constant))
            names = (str(float(constant)), *names)
        if len(names) > 1:
            self.products[" * ".join(names)] = names
        return " * ".join(names)
